# One scenario, with no axis.
over: {}
