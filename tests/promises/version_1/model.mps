* gpusimplex: ["column", "C1", "rich cake for two"]
* gpusimplex: ["row", "R2", "flour & water"]
NAME          LP
OBJSENSE
    MAX
ROWS
 N  obj
 L  oven
 G  R2
 G  spare
COLUMNS
    bread     obj       3
    bread     oven      1
    bread     R2        3
    bread     spare     1
    C1        obj       5
    C1        oven      2
    C1        R2        1
    C1        spare     -1
    waste     obj       -1
    waste     oven      1
    idle      obj       0
    2nd       obj       1
    2nd       spare     1
RHS
    RHS       obj       -1.5
    RHS       oven      14
    RHS       R2        0.1
    RHS       spare     -50
RANGES
    RNG       R2        11.9
BOUNDS
 FR BND       idle
 UP BND       2nd       2
ENDATA
