"""Finding the overflows that a result would hide, so that the code can test for them.

Results are tested for finiteness, and most operations hand an infinity or a NaN on to
them. A few do not: x/∞ is 0, atan(∞) is π/2, and a comparison gives a plain answer.

  ranges     what each node can be, from the formula alone
  limits     when such an operation's answer at ∞ is still the true one
  cases      sets of samples, by the branches that they take
  watching   which nodes to test, and in which branches
"""
