cam0:
  camera_model: pinhole
  distortion_coeffs: [-0.1, 0.02, 0.0, 0.0]
  distortion_model: radtan
  intrinsics: [400.0, 400.0, 319.5, 239.5]
  resolution: [640, 480]
cam1:
  T_cn_cnm1:
  - [0.8, 0.0, -0.6, -0.1]
  - [0.0, 1.0, 0.0, 0.0]
  - [0.6, 0.0, 0.8, 0.0]
  - [0.0, 0.0, 0.0, 1.0]
  camera_model: pinhole
  distortion_coeffs: [0.0, 0.0, 0.0, 0.0]
  distortion_model: radtan
  intrinsics: [400.0, 400.0, 319.5, 239.5]
  resolution: [640, 480]
cam2:
  T_cn_cnm1:
  - [0.8, 0.168, -0.576, -0.1]
  - [0.0, 0.96, 0.28, 0.0]
  - [0.6, -0.224, 0.768, 0.0]
  - [0.0, 0.0, 0.0, 1.0]
  camera_model: pinhole
  distortion_coeffs: [0.01, 0.0, 0.0, 0.0]
  distortion_model: equidistant
  intrinsics: [300.0, 300.0, 319.5, 239.5]
  resolution: [640, 480]
