NAME 
OBJSENSE MAX
ROWS
 N  OBJ0       2  1  1e-06  0
 N  OBJ1       1  2  1e-06  0.1
 N  few       1  -30  1e-06  0
 L  saw     
 E  lathe   
COLUMNS
    desk      OBJ0      1
    desk      OBJ1      7
    desk      saw       2
    desk      lathe     1
    stool     OBJ0      1
    stool     OBJ1      4
    stool     saw       1
    stool     lathe     1
    shelf     OBJ0      1
    shelf     few       1
    shelf     saw       1
    shelf     lathe     3
RHS
    RHS1      OBJ0      -2
    RHS1      OBJ1      -1
    RHS1      saw       20
    RHS1      lathe     24
BOUNDS
 UP BND1      desk      8
ENDATA
