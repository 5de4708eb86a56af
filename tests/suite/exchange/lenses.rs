//! Lens files of other tools.

use rigstitch::{CanvasPx, Frame, FrameSpec, PixelFormat, RawPx, Size};

use super::Desk;
use crate::support::{fails, test_data};

const K: &str = "[[500.5, 0, 321.25], [0, 501.5, 238.75], [0, 0, 1]]";
const D: &str = "[-0.25, 0.0625, 0.0015, -0.0025, 0.0125]";

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn real_lenses_project_as_in_opencv() {
    let desk = Desk::new();
    desk.copy_folder(&test_data("lens-files"));
    for arguments in [
        "calibration_fisheye.json --size 3264x3264 -o fisheye.toml",
        "cam_distortion_coeffs.xml cam_intrinsic_matrix.xml --size 1280x1024 -o split.toml",
        "equidistant_alphasense_calib_example.yaml -o equidistant.toml",
        "intrinsics.yml --size 640x480 -o stereo.toml",
        "left_intrinsics.yml -o left.toml",
        "plumb_bob_usb_cam_camera_info.yaml -o plumb.toml",
        "radtan_camchain.yaml -o radtan.toml",
        "rational_camera_info.yaml -o rational.toml",
    ] {
        desk.run(&format!("import {arguments}"));
    }
    let theirs = desk.python(
        r"
import re
def numbers(file, key):
    found = re.search(key + r'\b.*?(?:\[|<data>)([-+.,\de\s\[\]]*)', open(file).read(), re.S)[1]
    return np.array(re.findall(r'[-+.\d][-+.\de]*', found), float)
def ros(file):
    return numbers(file, 'camera_matrix'), numbers(file, 'distortion_coefficients')
fx, fy, cx, cy = numbers('radtan_camchain.yaml', 'intrinsics')
lenses = {
    'fisheye': [numbers('calibration_fisheye.json', key) for key in 'KD'],
    'split': [numbers(name + '.xml', name) for name in ('cam_intrinsic_matrix', 'cam_distortion_coeffs')],
    'equidistant': ros('equidistant_alphasense_calib_example.yaml'),
    'stereo-1': [numbers('intrinsics.yml', key) for key in ('M1', 'D1')],
    'stereo-2': [numbers('intrinsics.yml', key) for key in ('M2', 'D2')],
    'left': ros('left_intrinsics.yml'),
    'plumb': ros('plumb_bob_usb_cam_camera_info.yaml'),
    'radtan': (np.array([fx, 0, cx, 0, fy, cy, 0, 0, 1]), numbers('radtan_camchain.yaml', 'distortion_coeffs')),
    'rational': ros('rational_camera_info.yaml'),
}
for name, (K, D) in lenses.items():
    K, zero = K.reshape(3, 3), np.zeros(3)
    rays = np.array([[[x, y, 1]] for x in np.linspace(-0.55, 0.55, 7) for y in np.linspace(-0.4, 0.4, 7)])
    if name in ('fisheye', 'equidistant'):
        rays[..., :2] *= 5
        pixels = cv2.fisheye.projectPoints(rays, zero, zero, K, D, alpha=K[0, 1] / K[0, 0])[0]
    else:
        pixels = cv2.projectPoints(rays, zero, zero, K, D)[0]
    print(json.dumps([name, np.c_[rays[:, 0, :2], pixels[:, 0]].tolist()]))
",
    );
    assert_eq!(theirs.lines().count(), 9);
    for line in theirs.lines() {
        let (name, points): (String, Vec<[f64; 4]>) = serde_json::from_str(line).unwrap();
        let lens = desk
            .read(&format!("{name}.toml"))
            .replace("format = 1", "")
            .replace("model", "[camera.lens]\nmodel");
        let canvas = "size = [9, 9]\nprojection = 'rectilinear'\nfocal = 1\ncenter = [0, 0]";
        let camera = "name = 'a'\nrotation = [[1, 0, 0], [0, 1, 0], [0, 0, 1]]";
        desk.write(
            "rig.toml",
            format!("format = 1\n[canvas]\n{canvas}\n[[camera]]\n{camera}{lens}"),
        );
        let rig = desk.calibration("rig.toml");
        let misses = points.iter().map(|&[x, y, u, v]| {
            rig.canvas_to_raw(0, CanvasPx::new(x, y)).unwrap().distance(RawPx::new(u, v))
        });
        let worst = misses.max_by(f64::total_cmp).unwrap();
        println!("{name}: {worst:e} px");
        assert!(worst < 0.01);
    }
}

#[test]
fn one_lens_under_many_names_is_the_same() {
    let desk = Desk::new();
    let expected = desk.import("ros.yaml");
    assert!(
        expected.contains("[500.5, 0.0, 321.25]")
            && expected.contains(D)
            && expected.contains("[640, 480]")
    );
    let rows = "500.5 0 321.25\n0 501.5 238.75\n0 0 1";
    let terms = "fx: 500.5\nfy: 501.5\ncx: 321.25\ncy: 238.75\nk1: -0.25\nk2: 0.0625\np1: 0.0015\np2: -0.0025\nk3: 0.0125";
    for text in [
        format!(
            "{{\"ret\": NaN, \"mtx\":{K},\n\t\"dist\":[{D}], \"new_camera_matrix\": [1], \"image_size\": [640,480]}}"
        ),
        format!("{{'cameraMatrix': {K}, 'distCoeffs': {D}, 'image_shape': [480, 640, 3]}}"),
        format!(
            "K: {K}\nD: {}, 0, 0, 0, 0, 0, 0, 0]\nresolution: 640x480",
            D.trim_end_matches(']')
        ),
        format!(
            "height: 480\nwidth: 640\nD: {D}\nK: {K}\nR: [1]\nroi: {{width: 0, height: 0}}\n---\n"
        ),
        format!(
            "size: &s [480, 640]\nlens:\n  intrinsics: [500.5, 501.5, 321.25, 238.75]\n  distortion: {D}\n  resolution: *s"
        ),
        format!(
            "%YAML:1.0\nCamera.type: \"PinHole\"\nCamera.width: 640\nCamera.height: 480\nCamera.{}",
            terms.replace('\n', "\nCamera.")
        ),
        format!(
            "[image]\n\nwidth\n640\n\nheight\n480\n\n[narrow]\n\ncamera matrix\n{rows}\n\ndistortion\n{}\n",
            D.replace(['[', ']', ','], "")
        ),
    ] {
        desk.write("given", &text);
        assert_eq!(desk.import("given"), expected, "{text}");
    }
    desk.python(&format!(
        "K, D = np.array({K}), np.array([{D}])
np.savez('a.npz', mtx=K, dist=D, rvecs=np.array([None]), map_x=np.zeros((480, 640)))
np.savez_compressed('b.npz', camera_matrix=np.asfortranarray(K, np.float32), dist_coeffs=D.astype('>f8'))
np.save('k.npy', K)
np.savetxt('d.txt', D, header='coefficients')
file = cv2.FileStorage('cv.json', cv2.FILE_STORAGE_WRITE)
file.writeComment('a comment')
file.write('M', K), file.write('D', D), file.release()"
    ));
    for files in ["opencv.xml", "bb.ini", "a.npz", "b.npz", "d.txt k.npy", "cv.json"] {
        assert_eq!(desk.import(&format!("{files} --size 640x480")), expected, "{files}");
    }
}

#[test]
fn no_lens_is_read_as_another() {
    let desk = Desk::new();
    let four = "[0.03, -0.02, 0.001, -0.0002]";
    for (more, words) in [
        (format!("D: {four}"), "given:3: D holds four numbers, which could be"),
        (format!("D: {four}\ncamera_model: omni"), "given:4: camera_model is \"omni\""),
        (format!("D: {four}\ndistortion_model: fov"), "\"fov\""),
        (format!("D: {D}\ndistortion_model: wobbly"), "no model that rigstitch knows"),
        (format!("D: {D}\nxi: 1.2"), "xi belongs to a model"),
        (format!("D: {D}\ndistortion_model: equidistant"), "4 numbers"),
        (format!("D: {D}\ndist: {four}"), "dist disagrees with D"),
        ("D: [0.1, 0, 0, 0, 0, 0, 0, 0, 0.1, 0, 0, 0]".into(), "thin-prism"),
        ("D: [-0,25,0,06,0,001,0,002]".into(), "write decimals with a point"),
        ("D: [-0,25, 0.06, 0.001, 0.002]".into(), "one number or two"),
        ("D: [.nan, 0, 0, 0, 0]".into(), "not a finite number"),
        ("RadialDistortion: [0.1, 0.2]".into(), "RadialDistortion belongs to a model"),
        ("k1: 0.1\nk2: 0.1\nk3: 0.1\nk4: 0.1".into(), "--lens-model"),
        ("D: [0.1".into(), "not valid YAML"),
    ] {
        desk.write("given", format!("size: [640, 480]\nK: {K}\n{more}"));
        fails(&mut desk.command("import given -o out.toml"), 1, &[words]);
    }
    desk.write("given", format!("K: {K}\nD: {four}"));
    for model in ["pinhole", "fisheye"] {
        assert!(desk.import(&format!("given --size 640x480 --lens-model {model}")).contains(model));
    }
    desk.write("transposed", "K: [500, 0, 0, 0, 500, 0, 320, 240, 1]");
    desk.write("half", format!("D: {D}"));
    desk.write("other", "title: minutes");
    for (arguments, words) in [
        ("bb.ini", "--size WxH"),
        ("ros.yaml --size 1280x960", "is for 640x480"),
        ("ros.yaml --lens-model fisheye", "states a pinhole lens"),
        ("transposed", "is transposed"),
        ("ros.yaml half", "without a matrix"),
        ("ros.yaml other", "other: found no calibration"),
    ] {
        fails(&mut desk.command(&format!("import {arguments} -o out.toml")), 1, &[words]);
    }
}

const CHAIN: &str = "
b:
  camera_model: pinhole
  distortion_model: equidistant
  distortion_coeffs: [0.01, 0.0, 0.0, 0.00001]
  intrinsics: [90.0, 90.0, 32.0, 24.0]
  resolution: [64, 48]
../a:
  camera_model: pinhole
  distortion_model: radtan
  distortion_coeffs: [0.01, 0.0, 0.0, 0.0]
  intrinsics: [100.0, 100.0, 32.0, 24.0]
  resolution: [64, 48]
";

#[test]
fn several_cameras_give_a_lens_each_and_opencv_reads_them_back() {
    let desk = Desk::new();
    desk.write("chain.yaml", CHAIN);
    let outputs = &desk.json("import chain.yaml -o lens.toml")["outputs"];
    assert_eq!(*outputs, serde_json::json!(["lens-b.toml", "lens-___a.toml"]));
    let fisheye = desk.read("lens-b.toml");
    assert!(fisheye.contains("fisheye") && desk.read("lens-___a.toml").contains("pinhole"));
    assert_eq!(desk.import("chain.yaml --camera b"), fisheye);
    for file in ["b.yml", "b.xml", "b.yaml"] {
        desk.run(&format!("export -c lens-b.toml -o {file}"));
        assert_eq!(desk.import(file), fisheye);
    }
    assert!(desk.read("b.yaml").contains("1.0e-5]"));
    desk.python(
        "for name in 'b.yml', 'b.xml':
    file = cv2.FileStorage(name, cv2.FILE_STORAGE_READ)
    assert file.getNode('camera_matrix').mat().tolist() == [[90, 0, 32], [0, 90, 24], [0, 0, 1]]
    assert file.getNode('distortion_coefficients').mat().tolist() == [[0.01, 0, 0, 1e-5]]",
    );
}

#[test]
fn calibrate_takes_any_lens_file() {
    let desk = Desk::new();
    desk.write("chain.yaml", CHAIN.replace("../", ""));
    desk.write("k.txt", "80 0 32\n0 80 24\n0 0 1");
    let mut points = "camera,x,y,world_x,world_y\n".to_owned();
    for (name, level) in [("a", 50), ("b", 90)] {
        let spec = FrameSpec::new(PixelFormat::Gray8, Size::new(64, 48));
        let bytes = [level; 64 * 48];
        let frame = Frame::copy_of(&rigstitch::FrameView::packed(spec, &bytes).unwrap()).unwrap();
        frame.save(desk.0.path().join(format!("{name}.png"))).unwrap();
        for [x, y] in [[5, 5], [58, 5], [5, 42], [58, 42]] {
            points += &format!("{name},{x},{y},{},{y}\n", x + level);
        }
    }
    desk.write("points.csv", points);
    for (lens, focals) in [("chain.yaml", ["100.0", "90.0"]), ("k.txt", ["80.0", "80.0"])] {
        desk.run(&format!("calibrate a.png b.png --no-features --points points.csv --model homography --lens {lens} -o rig.toml"));
        let rig = desk.read("rig.toml");
        let found: Vec<_> = rig
            .split("matrix = [\n    [")
            .skip(1)
            .map(|rest| rest.split(',').next().unwrap())
            .collect();
        assert_eq!(found, focals);
    }
}

#[test]
fn a_matrix_with_three_angles_is_a_rig_as_in_nextcv() {
    let desk = Desk::new();
    desk.import("nextcv.json");
    // nextcv's homography, with SciPy's "zxy" written out.
    let theirs = desk.python(
        "def R(roll, pitch, yaw):
    z, x, y = (cv2.Rodrigues(np.radians(v))[0] for v in ([0, 0, roll], [pitch, 0, 0], [0, yaw, 0]))
    return y @ x @ z
K1, K2 = [[1490.5, 0, 319.5], [0, 1489.5, 255.5], [0, 0, 1]], [[1500.5, 0, 322.5], [0, 1500.5, 250.5], [0, 0, 1]]
p = K2 @ R(2.5, -1.5, -10.5).T @ R(-5.5, 3.25, np.degrees(0.1875)) @ np.linalg.inv(K1) @ [30, 400, 1]
print(json.dumps(list(p[:2] / p[2])))",
    );
    let [x, y]: [f64; 2] = serde_json::from_str(&theirs).unwrap();
    let rig = desk.calibration("out.toml");
    let on_canvas = rig.raw_to_canvas(0, RawPx::new(30.0, 400.0)).unwrap();
    assert!(rig.canvas_to_raw(1, on_canvas).unwrap().distance(RawPx::new(x, y)) < 1e-6);
    let (size, corner) =
        (rig.canvas_size(), rig.raw_to_canvas(0, RawPx::new(639.0, 511.0)).unwrap());
    assert!((corner.x - size.width as f64).abs() < 2.0, "{size} {corner:?}");
}
