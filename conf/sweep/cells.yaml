title: "Fig. 3: number of cells"
over:
  cells: [1, 2, 3, 4, 5, 6, 7, 8]
