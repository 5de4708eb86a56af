<?xml version="1.0"?>
<opencv_storage>
<!-- café -->
<imageSize>640 480</imageSize>
<cameraMatrix type_id="opencv-matrix">
  <rows>3</rows><cols>3</cols><dt>d</dt>
  <data>5.005e+002 0. 321.25
    0. 501.5 238.75 0. 0. 1.</data></cameraMatrix>
<distCoeffs type_id="opencv-matrix">
  <rows>5</rows><cols>1</cols><dt>d</dt>
  <data>-0.25 0.0625 0.0015 -0.0025 0.0125</data></distCoeffs>
</opencv_storage>
