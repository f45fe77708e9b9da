"""A back end changes how outcomes are produced, never which algorithm runs."""
