"""EPANET water networks, read and simulated by WNTR."""

import logging
import math
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pyomo_snd.errors import InputError, UnsupportedError, listed
from pyomo_snd.io.epanet.inp_text import Network, prepare
from pyomo_snd.io.problems.cases import Source, locate
from pyomo_snd.io.problems.settings import Setting, defaults_of
from pyomo_snd.io.tables.columns import Column
from pyomo_snd.io.tables.layout import Layout
from pyomo_snd.io.tables.streams import StreamTable, build
from pyomo_snd.io.tables.table import Number, Row, Table
from pyomo_snd.io.tables.text import codec, decode, read_bytes
from pyomo_snd.plant import limits
from pyomo_snd.plant.checks import warn
from pyomo_snd.plant.meters import Meter
from pyomo_snd.plant.plant import Plant
from pyomo_snd.plant.stream import ENVIRONMENT

_LITRES = 1000
"""WNTR works in cubic metres per second, whatever the file's units."""
_TITLES = ("stream", "from", "to", "flow")


def read_epanet(
    path: Source, *, defaults: Mapping[str, float | str] | None = None, encoding: str | None = None
) -> Plant:
    """The plant of an EPANET .inp file. It needs the `epanet` extra.

    Each node is a unit, N_id. Each pipe, pump and valve is a stream, L_id. A junction's demand (D_id), a
    tank's filling (T_id) and a reservoir's supply (R_id) are streams to or from the environment. Flows are
    simulated at time 0, in litres per second, and each stream points the way it then flows. The file has no
    sensor data, so give it in `defaults`, as in `{"cost": 1, "sigma": "2%"}`.
    """
    file, name = locate(path)
    given = defaults_of(defaults, "read_epanet")
    return read_network(file, name, given, encoding and codec(encoding, "read_epanet: encoding")).plant_alone()


def read_network(
    path: Path, name: str, defaults: Mapping[str, Setting], encoding: str | None, meters: Sequence[Meter] = ()
) -> StreamTable:
    """The network as a stream table, with the streams that `read_epanet` describes."""
    network = prepare(decode(read_bytes(path, name), name, encoding), name)
    try:
        import wntr
    except ImportError as error:
        raise UnsupportedError(
            f"{name}: reading an EPANET network needs WNTR ({error}); "
            "install pyomo_snd[epanet], or run: pip install wntr six"
        ) from error
    with tempfile.TemporaryDirectory(prefix="snd-", ignore_cleanup_errors=True) as folder, _quiet():
        model = _parse(wntr, network, Path(folder), name)
        streams = list(_streams(model))
        limits.check(len(streams), limits.STREAMS, "streams", name)
        flows, trouble = _simulate(wntr, model, Path(folder))
    if trouble:
        warn(f"{name}: {trouble}")
    rows = []
    for kind, item, source, target in streams:
        flow = flows.get(("link" if kind == "L" else "node", item))
        if flow is not None and flow < 0:
            source, target = target, source
        line = (network.links if kind == "L" else network.nodes)[item]
        rows.append(Row(f"line {line}", [f"{kind}_{item}", source, target, "" if flow is None else Number(abs(flow))]))
    columns = {title: Column(position, title) for position, title in enumerate(_TITLES)}
    layout = Layout(Table(name, path.name, Row("header", _TITLES), rows), columns, rows)
    return build(layout, defaults, by_hand=False, directed=bool(flows), meters=meters)


def _parse(wntr: Any, network: Network, folder: Path, name: str) -> Any:
    """WNTR reads only UTF-8, and only from a file."""
    copy = folder / "network.inp"
    copy.write_text(network.text, encoding="utf-8")
    try:
        return wntr.network.read_inpfile(str(copy))
    except Exception as error:  # WNTR lets through whatever a bad line causes.
        cause = error.__cause__ or error
        reason = " ".join(str(cause).replace(str(copy), name).split())
        raise InputError(f"{name}{_failing_line(cause)}: WNTR cannot read this: {reason}") from error


def _failing_line(error: BaseException) -> str:
    """Most of WNTR's errors name no line, but the reader that was at work holds its number."""
    number, trace = None, error.__traceback__
    while trace:
        if trace.tb_frame.f_code.co_name.startswith("_read_"):
            number = trace.tb_frame.f_locals.get("lnum", number)
        trace = trace.tb_next
    return f", line {number}" if isinstance(number, int) else ""


def _streams(model: Any) -> Iterator[tuple[str, str, str, str]]:
    """(kind, id, from, to), pointing the way that WNTR counts as positive."""
    for item, link in model.links():
        yield "L", item, f"N_{link.start_node_name}", f"N_{link.end_node_name}"
    for item, junction in model.junctions():
        if junction.emitter_coefficient or any(demand.base_value for demand in junction.demand_timeseries_list):
            yield "D", item, f"N_{item}", ENVIRONMENT
    for kind, items in (("R", model.reservoir_name_list), ("T", model.tank_name_list)):
        for item in items:
            yield kind, item, f"N_{item}", ENVIRONMENT


def _simulate(wntr: Any, model: Any, folder: Path) -> tuple[dict[tuple[str, str], float], str]:
    """The flows at time 0, and what went wrong. The balances hold without flows, so a failure is no error."""
    options = model.options
    options.time.duration = options.time.report_start = 0
    options.time.statistic = "NONE"
    options.quality.parameter = "NONE"
    # A network may name files for EPANET to read or write.
    options.hydraulic.hydraulics = options.hydraulic.hydraulics_filename = None
    options.graphics.map_filename = None
    simulator = wntr.sim.EpanetSimulator(model)
    simulator.enData = None
    try:
        results = simulator.run_sim(file_prefix=str(folder / "run"), convergence_error=True)
        found = {"link": results.link["flowrate"].iloc[0], "node": results.node["demand"].iloc[0]}
        flows = {(kind, item): float(f"{flow * _LITRES:.7g}") for kind in found for item, flow in found[kind].items()}
        if not all(map(math.isfinite, flows.values())):
            raise ValueError("a flow is not finite")
    except Exception as error:  # From EPANET's library, or from WNTR's reading of its output.
        # Closing a network that is not open crashes the library, and with it the process.
        if getattr(simulator.enData, "fileLoaded", False):
            with suppress(Exception):
                simulator.enData.ENclose()
        return {}, f"EPANET cannot simulate the network ({_reason(model, error)}), so it has no flows"
    if notes := getattr(simulator.enData, "errcodelist", None):
        return flows, f"the flows may be wrong, since EPANET warns: {' '.join(str(notes[0]).split())}"
    return flows, ""


def _reason(model: Any, error: Exception) -> str:
    """EPANET's exception says only that there were errors, so name the usual ones."""
    if not model.num_reservoirs + model.num_tanks:
        return "there is no reservoir or tank"
    linked = {node for _, link in model.links() for node in (link.start_node_name, link.end_node_name)}
    if alone := [node for node in model.node_name_list if node not in linked]:
        return f"no link reaches the node {listed(alone)}"
    return " ".join(str(error).replace("%s", "").split())


@contextmanager
def _quiet() -> Iterator[None]:
    """WNTR's warnings and log are about parts of a network that a plant does not use."""
    logger = logging.getLogger("wntr")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
