"""The exact answer to a small LP, by the textbook's simplex on fractions.

It shares no code with the product, and no method: standard form, two phases and Bland's rule.
"""

from fractions import Fraction

OPTIMAL, INFEASIBLE, UNBOUNDED = 0, 2, 3


def exact_answer(problem):
    """The status and the objective of one LP, on the doubles as they are stored."""
    n, sense = len(problem.c), -1 if problem.maximize else 1
    unit_rows = [[float(i == j) for j in range(n)] for i in range(n)]
    lows, highs = [*problem.lower, *problem.row_lower], [*problem.upper, *problem.row_upper]
    # x = shift + u with u >= 0, or u - v where it has no lower bound. Every row reads a·x <= b.
    shift = [Fraction(low) if low > -1e20 else Fraction(0) for low in problem.lower]
    free = [j for j in range(n) if problem.lower[j] <= -1e20]

    def expanded(row, sign):
        row = [sign * Fraction(entry) for entry in row]
        return row + [-row[j] for j in free], sum(a * s for a, s in zip(row, shift, strict=True))

    rows = []
    for at, (row, low, high) in enumerate(zip([*unit_rows, *problem.A], lows, highs, strict=True)):
        for sign, bound in (1, high), (-1, -low):
            if bound < 1e20 and (sign > 0 or at >= n):
                entries, constant = expanded(row, sign)
                rows.append([*entries, Fraction(bound) - constant])
    costs, constant = expanded(problem.c, sense)
    status, value = _minimise(costs, rows)
    if status != OPTIMAL:
        return status, float("nan")
    return status, float(sense * (value + constant) + Fraction(float(problem.offset)))


def _minimise(costs, rows):
    """Of costs·u over u >= 0, where each row is (a, b) for a·u <= b. With one artificial."""
    n, m = len(costs), len(rows)
    table = [[*row[:-1], Fraction(-1), row[-1]] for row in rows]
    table.append([*costs, Fraction(0), Fraction(0)])
    table.append([Fraction(0)] * n + [Fraction(1), Fraction(0)])
    artificial = -1  # the lowest number, so that it leaves on a tie
    nonbasic, basic = [*range(n), artificial], list(range(n, n + m))

    def pivot(r, q):
        element = table[r][q]
        table[r][q] = Fraction(1)
        line = table[r] = [entry / element for entry in table[r]]
        for row in table:
            if row is not line and (factor := row[q]):
                row[q] = Fraction(0)
                row[:] = [a - factor * b if b else a for a, b in zip(row, line, strict=True)]
        basic[r], nonbasic[q] = nonbasic[q], basic[r]

    def descend(goal):
        while useful := [q for q, v in enumerate(nonbasic) if table[goal][q] < 0 and v >= 0]:
            q = min(useful, key=nonbasic.__getitem__)
            blocking = [r for r in range(m) if table[r][q] > 0]
            if not blocking:
                return False
            pivot(min(blocking, key=lambda r: (table[r][-1] / table[r][q], basic[r])), q)
        return True

    if any(row[-1] < 0 for row in rows):
        pivot(min(range(m), key=lambda r: table[r][-1]), n)
        descend(m + 1)
        if artificial in basic:
            return INFEASIBLE, None
    return (OPTIMAL, -table[m][-1]) if descend(m) else (UNBOUNDED, None)
