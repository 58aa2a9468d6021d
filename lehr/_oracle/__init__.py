"""The asking end of the oracle protocol: requests, replies, and the calls that carry them."""
