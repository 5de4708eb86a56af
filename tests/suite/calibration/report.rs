//! `rigstitch calibrate --report`.

use std::fs;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use image::RgbImage;

use super::rendered::Rig;
use crate::support::fails;

fn pictures(page: &str) -> Vec<RgbImage> {
    let decode = |rest: &str| {
        let jpeg = STANDARD.decode(rest.split('"').next().unwrap()).unwrap();
        image::load_from_memory(&jpeg).unwrap().to_rgb8()
    };
    page.split("data:image/jpeg;base64,").skip(1).map(decode).collect()
}

/// The mean difference between the two cameras' colours.
fn fringes(overlap: &RgbImage) -> f64 {
    let differences = overlap.pixels().map(|pixel| f64::from(pixel[0].abs_diff(pixel[1])));
    differences.sum::<f64>() / f64::from(overlap.width() * overlap.height())
}

fn page(rig: &Rig, options: &str) -> (String, serde_json::Value) {
    let (_, report) = rig.calibrate(&format!("--report report.html {options}"));
    (fs::read_to_string(rig.folder.path().join("report.html")).unwrap(), report)
}

#[test]
fn the_page_stands_alone_and_names_stay_text() {
    let mut rig = Rig::pair([0.0; 3]);
    let name = "<img src=x onerror='go()'> & \"b\".jpg";
    fs::rename(rig.folder.path().join(&rig.files[1]), rig.folder.path().join(name)).unwrap();
    rig.files[1] = name.to_owned();
    let (page, report) = page(&rig, "");
    assert!(page.contains("&#60;img src=x onerror=&#39;go()&#39;&#62; &#38; &#34;b&#34;"));
    assert!(!page.contains("<img src=x") && !page.contains("<script"));
    for rest in page.split("href=\"").skip(1).chain(page.split("src=\"").skip(1)) {
        assert!(rest.starts_with("data:") || rest.starts_with('#'), "{rest:.40}");
    }
    // The panorama, the overlap and its two close-ups.
    let pictures = pictures(&page);
    assert_eq!(pictures.len(), 4);
    assert_eq!(serde_json::json!(pictures[0].dimensions()), report["canvas_size"]);
    assert!(page.contains(&format!("over {} matches", report["pairs"][0]["matches"])));
}

#[test]
fn misalignment_shows_as_colour() {
    let rig = Rig::pair([0.0, 0.0, 0.012]);
    let [right, wrong] = ["", "--model translation --no-distortion"]
        .map(|options| fringes(&pictures(&page(&rig, options).0)[1]));
    assert!(wrong > 1.5 * right, "{right} when aligned, {wrong} when not");
}

#[test]
fn the_report_is_never_written_over_a_picture() {
    fails(&mut Rig::pair([0.0; 3]).command("--report a.jpg"), 2, &[".html"]);
}
