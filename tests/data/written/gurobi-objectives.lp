\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize multi-objectives
  OBJ0: Priority=2 Weight=1 AbsTol=1e-06 RelTol=0
   desk + stool + shelf + 2 Constant0
  OBJ1: Priority=1 Weight=2 AbsTol=1e-06 RelTol=0.1
   7 desk + 4 stool + 1 Constant1
  few: Priority=1 Weight=-30 AbsTol=1e-06 RelTol=0
   shelf
Subject To
 saw: 2 desk + stool + shelf <= 20
 lathe: desk + stool + 3 shelf = 24
Bounds
 desk <= 8
 Constant0 = 1
 Constant1 = 1
End
