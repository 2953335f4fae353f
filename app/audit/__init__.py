"""Each trial's audit trail, as a hash chain."""
