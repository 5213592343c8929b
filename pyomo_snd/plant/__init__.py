"""What is known before any sensor is chosen: streams, balances, and what is asked of them."""
