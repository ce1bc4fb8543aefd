"""Several measures of the same places, each decomposed on its own and then judged together."""
