title: "Fig. 9: cell radius"
over:
  cell_radius_m: [5, 10, 15, 20, 25, 30, 35, 40]
