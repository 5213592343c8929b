"""A loop of solves and cuts on HiGHS."""
