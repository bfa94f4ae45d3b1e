"""Input models fitted to observations, all behind one interface."""
