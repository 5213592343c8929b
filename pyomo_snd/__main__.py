"""`python -m pyomo_snd` is the `snd` command."""

from pyomo_snd.cli import main

main()
