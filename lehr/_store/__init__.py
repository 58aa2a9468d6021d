"""The store: jobs, epochs, leases, journals and checkpoints in Redis."""
