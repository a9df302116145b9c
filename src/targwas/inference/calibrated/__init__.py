"""The calibrated test, whose p-values hold far in the tail."""
