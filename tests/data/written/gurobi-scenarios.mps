NAME 
OBJSENSE MAX
ROWS
 N  OBJ
 L  saw     
 E  lathe   
COLUMNS
    desk      OBJ       7
    desk      saw       2
    desk      lathe     1
    stool     OBJ       4
    stool     saw       1
    stool     lathe     1
    MARKER    'MARKER'                 'INTORG'
    shelf     OBJ       5
    shelf     saw       1
    shelf     lathe     3
    MARKER    'MARKER'                 'INTEND'
RHS
    RHS1      OBJ       -3
    RHS1      saw       20
    RHS1      lathe     24
BOUNDS
 UP BND1      desk      8
 LI BND1      shelf     0
SCENARIOS 4
 NAME 0
 NAME 1
 RHS
    RHS1      saw       12
    RHS1      lathe     20
 NAME dear
 COLUMNS
    desk      OBJ       0
    stool     OBJ       -2
 BOUNDS
    PL BND1   desk    
    LO BND1   stool     -3
    FX BND1   shelf     2
 NAME 3
 RHS
    RHS1      saw       1e+100
 BOUNDS
    FR BND1   desk    
    MI BND1   stool   
    UP BND1   shelf     4
ENDATA
