"""Input models fitted to observations, each with its estimation error."""
