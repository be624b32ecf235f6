"""Section 5: the rate carried over to robust adaptive MPC and robust SLS."""
