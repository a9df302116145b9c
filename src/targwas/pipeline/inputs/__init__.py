"""The stage that reads the traits, matches people and lists the variants."""
