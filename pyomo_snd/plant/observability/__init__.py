"""Which sets of sensors leave one stream observable, as a graph and as a decision diagram."""
