"""The Bayesian regression models that the search fits to its trials.

No single shape can be trusted to describe an unknown objective, so the posterior averages over many models.
Every one is a linear model (`linear`), and they differ only in their basis functions:

| Module | Basis | Parameters |
|---|---|---|
| `series` | Chebyshev polynomials | Any |
| `flanks` | Two flanks with their own powers and tails, which meet at a knot; or a rounded kink | One |
| `kernels` | The features of a Gaussian process | Several |

`curve.fit_curve` locates the optimum of one parameter, and `surface.fit_surface` that of two to four. Each:

1. chooses a window of the range that holds every point that may be the best;
2. weights the points in it (`weights`), so that those near the top decide the fit;
3. draws functions from the models, in proportion to prior probability times evidence;
4. finds each function's optimum. The interval is the central part of those (`posterior`).

`search.fitting.draw_functions` gives draws that follow the data over the whole ranges, for any metric.
"""
