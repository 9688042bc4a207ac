title: "Fig. 4: number of cellular bands"
over:
  cellular_bands: [1, 2, 3, 4, 5, 6, 7, 8]
