"""The ways of writing failure rates as algebra."""
