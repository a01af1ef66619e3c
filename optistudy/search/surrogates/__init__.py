"""The Bayesian regression models that the search fits to its trials.

No single shape can be trusted to describe an unknown objective, so the posterior averages over many models.
`curve.fit_curve` does that for one parameter, and `surface.fit_surface` for two to four. Each:

1. chooses a window of the range that holds every point that may be the best;
2. weights the points in it (`evidence.weigh`), so that those near the top decide the fit;
3. computes the evidence (marginal likelihood) of every model, at each of several amplitudes;
4. draws functions from the models, in proportion to prior probability times evidence;
5. finds each function's optimum. The interval is the central part of those (`posterior.central_interval`).

All the models have one form. For the mean yᵢ at position xᵢ,

    yᵢ ~ N(b + g(xᵢ), c / wᵢ²)        g ~ GP(0, c a² K)

- b is the level, which has a flat prior.
- wᵢ is the weight: one over the standard error of the mean, with an allowance for lack of fit.
- c is a common factor on all variances, with the prior ν / χ²(ν). It grows when no model fits.
- a is the amplitude of the signal, which takes a few values with equal prior probability.
- K is the model's prior covariance. For a model with basis functions B and standard normal coefficients, K =
  B Bᵀ.

Both b and c are integrated out analytically. Let λ be the eigenvalues of K, once it has been weighted and the
level has been projected out. Then one decomposition serves every amplitude, and the code calls its parts:

- `precision_ratio`: 1 + a²λ, the posterior precision of each eigencomponent divided by its prior precision;
- `projection`: the weighted data's inner product with each eigencomponent of the basis;
- `squares`: the residual sum of squares, including the prior's penalty on the coefficients;
- `log_weights`: the log of prior probability times evidence, an unnormalised log posterior probability.

Each family of models has `log_weights`, and a method `draw`. docs/methods/search.md lists the families.
"""
