"""The stage that computes the GRM and corrects the estimates with the sieve."""
