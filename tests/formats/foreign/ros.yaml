image_width: 640
image_height: 480
camera_name: café
camera_matrix:
  rows: 3
  cols: 3
  data: [500.5, 0.0, 321.25, 0.0, 501.5, 238.75, 0.0, 0.0, 1.0]
distortion_model: plumb_bob
distortion_coefficients:
  rows: 1
  cols: 5
  data: [-0.25, 0.0625, 0.0015, -0.0025, 0.0125]
