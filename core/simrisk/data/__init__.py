"""Tables as users save them, turned into observations."""
