"""The types that the rest of the package exchanges. Tables need only numpy."""
