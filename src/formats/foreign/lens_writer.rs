//! A lens for OpenCV and for ROS.

use crate::geometry::{Intrinsics, LensModel};
use crate::size::Size;

/// With a point in each, since YAML 1.1 takes `1e-5` for text.
fn list(numbers: &[f64], separator: &str) -> String {
    let number = |number: &f64| match format!("{number:?}") {
        text if text.contains('.') => text,
        _ => format!("{number:.1e}"),
    };
    numbers.iter().map(number).collect::<Vec<_>>().join(separator)
}

fn ros_model(lens: &Intrinsics) -> &'static str {
    match (lens.model, lens.coefficients().len()) {
        (LensModel::Fisheye, _) => "equidistant",
        (LensModel::Pinhole, 8) => "rational_polynomial",
        (LensModel::Pinhole, _) => "plumb_bob",
    }
}

/// The name, the number of rows and the numbers of each matrix that both tools have.
fn matrices(lens: &Intrinsics) -> [(&'static str, usize, Vec<f64>); 2] {
    let matrix = lens.matrix().transpose().as_slice().to_vec();
    [("camera_matrix", 3, matrix), ("distortion_coefficients", 1, lens.coefficients().to_vec())]
}

fn yaml_head(Size { width, height }: Size, lens: &Intrinsics) -> String {
    format!("image_width: {width}\nimage_height: {height}\ndistortion_model: {}\n", ros_model(lens))
}

pub(crate) fn opencv_yaml(size: Size, lens: &Intrinsics) -> String {
    let matrices = matrices(lens).map(|(name, rows, data)| {
        let (cols, data) = (data.len() / rows, list(&data, ", "));
        format!("{name}: !!opencv-matrix\n   rows: {rows}\n   cols: {cols}\n   dt: d\n   data: [ {data} ]\n")
    });
    format!("%YAML:1.0\n---\n{}{}", yaml_head(size, lens), matrices.concat())
}

pub(crate) fn opencv_xml(Size { width, height }: Size, lens: &Intrinsics) -> String {
    let matrices = matrices(lens).map(|(name, rows, data)| {
        let (cols, data) = (data.len() / rows, list(&data, " "));
        format!(
            "<{name} type_id=\"opencv-matrix\">\n  <rows>{rows}</rows>\n  <cols>{cols}</cols>\n  \
             <dt>d</dt>\n  <data>{data}</data></{name}>\n"
        )
    });
    format!(
        "<?xml version=\"1.0\"?>\n<opencv_storage>\n<image_width>{width}</image_width>\n\
         <image_height>{height}</image_height>\n<distortion_model>{}</distortion_model>\n{}</opencv_storage>\n",
        ros_model(lens),
        matrices.concat()
    )
}

pub(crate) fn ros_yaml(name: &str, size: Size, lens: &Intrinsics) -> String {
    let ([fx, fy], [cx, cy]) = (lens.focal_px, lens.center_px);
    let unrectified = [
        ("rectification_matrix", 3, vec![1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0]),
        ("projection_matrix", 3, vec![fx, 0.0, cx, 0.0, 0.0, fy, cy, 0.0, 0.0, 0.0, 1.0, 0.0]),
    ];
    let matrices = matrices(lens).into_iter().chain(unrectified).map(|(name, rows, data)| {
        format!(
            "{name}:\n  rows: {rows}\n  cols: {}\n  data: [{}]\n",
            data.len() / rows,
            list(&data, ", ")
        )
    });
    // A JSON string is a YAML string, whatever it holds.
    let name = serde_json::Value::from(name);
    format!("camera_name: {name}\n{}{}", yaml_head(size, lens), matrices.collect::<String>())
}
