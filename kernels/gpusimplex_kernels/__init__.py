"""What runs per LP, written once for a team of lanes. Private; see docs/architecture.md.

As it stands this is plain Python on the NumPy target with the default inverse.
`compilers.specialise` rebinds `team` and `inverse` to get every other variant.

Two rules keep the lanes of a team in step:

- Scalars, the fields of `State` included, are computed alike by every lane, so all lanes
  take the same branches.
- A function that writes to the workspace calls `team.sync()` before it returns. The
  team's reductions and matrix primitives end with one of their own.
"""
