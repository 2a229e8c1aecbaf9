\ gpusimplex: ["column", "C1", "rich cake for two"]
\ gpusimplex: ["column", "C2", "2nd"]
\ gpusimplex: ["row", "R3", "flour & water"]
\ gpusimplex: ["split", "R3", "R4"]
Maximize
 obj: + 3 bread + 5 C1 - 1 waste + 0 idle
    + 1 C2 + 1.5
Subject To
 oven: + 1 bread + 2 C1 + 1 waste <= 14
 R3: + 3 bread + 1 C1 >= 0.1
 R4: + 3 bread + 1 C1 <= 12
 spare: + 1 bread - 1 C1 + 1 C2 >= -50
Bounds
 idle free
 0 <= C2 <= 2
End
