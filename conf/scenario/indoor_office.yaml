# 3GPP TR 38.901 indoor open office, at 3.5 and 60 GHz.
path_loss: indoor_office
blockage_per_m: 0 # the model draws line of sight itself
station_height_m: 3
min_distance_m: 1
noise_figure_db: 9
station_gain_dbi: 5
cellular_bandwidth_hz: 20e6
mmwave_bandwidth_hz: 2160e6
mmwave_noise_dbm_per_hz: -174
