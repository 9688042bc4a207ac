title: "Fig. 5: number of mm-wave bands"
over:
  mmwave_bands: [1, 2, 3, 4, 5, 6, 7, 8]
