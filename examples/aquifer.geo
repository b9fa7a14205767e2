// A section of 200 m by 50 m with a lens of clay. To mesh it: gmsh -2 aquifer.geo
Point(1) = {0, 0, 0, 20}; Point(2) = {200, 0, 0, 20}; Point(3) = {200, 50, 0, 20}; Point(4) = {0, 50, 0, 20};
Point(5) = {60, 15, 0, 20}; Point(6) = {130, 15, 0, 20}; Point(7) = {145, 35, 0, 20}; Point(8) = {80, 35, 0, 20};
For i In {1:4}
  Line(i) = {i, i % 4 + 1};
  Line(i + 4) = {i + 4, i % 4 + 5};
EndFor
Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8};
Plane Surface(1) = {1, 2}; Plane Surface(2) = {2};
Physical Surface("sand", 1) = {1};
Physical Surface("clay", 2) = {2};
Physical Curve("hill", 3) = {4};
Physical Curve("river", 4) = {2};
