"""The published methods. Each is a `Recursion` of three parts:

    estimators   which points a group needs, and the gradient and Hessian they show
    steps        the direction that follows: along the gradient, or Newton's from the `curvature` kept
    gains        how far to go, as given or from `calibration`

The rest is optional and inert when absent: `guards`, `blocking` and `refinements`. `delay` and
`detours` act only when groups overlap or the log has been corrected.
"""
