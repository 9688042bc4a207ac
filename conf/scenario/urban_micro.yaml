# 3GPP TR 38.901 urban micro street canyon, at 3.5 and 28 GHz.
path_loss: urban_micro
blockage_per_m: 0 # the model draws line of sight itself
area_m: 500
cell_radius_m: 100
station_height_m: 10
min_distance_m: 1
noise_figure_db: 9
station_gain_dbi: 8
cellular_bandwidth_hz: 20e6
mmwave_carrier_hz: 28e9
mmwave_bandwidth_hz: 400e6
mmwave_noise_dbm_per_hz: -174
