\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  7 desk + 4 stool + 5 shelf + 3 Constant
Subject To
 saw: 2 desk + stool + shelf <= 20
 lathe: desk + stool + 3 shelf = 24
Bounds
 desk <= 8
 Constant = 1
Generals
 shelf
Scenario 0
Scenario 1
Subject To
 saw: <= 12
 lathe: = 20
Scenario dear
Maximize
 desk 0
 stool -2
Bounds
 desk <= infinity
 stool >= -3
 shelf = 2
Scenario 3
Subject To
 saw: <= 1e+100
Bounds
 desk free
 stool >= -infinity
 shelf <= 4
End
