"""Private: filter design, kernels, stages and the route planner. Arrays in, arrays out."""
