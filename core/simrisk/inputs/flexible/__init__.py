"""Beta, Johnson, Bézier and the other families that are fitted by a choice of criteria."""
