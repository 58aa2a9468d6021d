"""The answering end of the oracle protocol: what the owner of a function or of private records runs."""
