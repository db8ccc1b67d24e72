* Every kind of row, range and continuous bound.
NAME          BLEND (a remark)
OBJSENSE
    MAX
ROWS
 L  limit
 N  profit
 G  demand
 E  above
 E  below
 E  exact
 N  unused
COLUMNS
    a         profit             3.0   limit              1.0
    a         demand             1.0   unused             9.0
    b         profit             2.0   limit              1.0
    b         above              1.0
    c         profit            -1.0   demand             1.0
    c         below              1.0
    d         profit             1.0   exact              2.0
    e         profit            -1.0   exact              1.0
    f         profit             0.5   above              1.0
RHS
    rhs       profit           -10.0   limit              8.0
    rhs       demand             1.0   above              2.0
    rhs       below             -1.0   exact              5.0
RANGES
    rng       limit              3.0   demand            -4.0
    rng       above              2.5   below             -1.5
BOUNDS
 UP bnd       a                  4.0
 LO bnd       b                  1.0
 PL bnd       b
 FR bnd       c
 MI bnd       d
 UP bnd       d                  6.0
 LO bnd       e                 -3.0
 FX bnd       f                  1.5
ENDATA
