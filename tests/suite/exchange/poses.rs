//! Published poses, against OpenCV's own projections.

use rigstitch::exchange::Import;
use rigstitch::{Calibration, CanvasPx, ProjectionKind, RawPx, Size, WorldMm};

use super::{Desk, greatest_change_px};
use crate::support::{fails, test_data};

/// Rows of a camera's index, a place, and the raw pixel at which OpenCV puts it.
fn rows(printed: &str) -> Vec<(usize, [f64; 2], RawPx)> {
    let rows: Vec<[f64; 5]> = serde_json::from_str(printed).unwrap();
    assert!(rows.len() > 10, "{printed}");
    rows.iter().map(|&[at, x, y, u, v]| (at as usize, [x, y], RawPx::new(u, v))).collect()
}

fn worst_px(rig: &Calibration, printed: &str, on_canvas: impl Fn([f64; 2]) -> CanvasPx) -> f64 {
    let miss = |(camera, at, theirs)| {
        rig.canvas_to_raw(camera, on_canvas(at)).map_or(f64::MAX, |ours| ours.distance(theirs))
    };
    rows(printed).into_iter().map(miss).fold(0.0, f64::max)
}

/// Takes a grid of the top view through each camera's files, as OpenCV's maps do.
const THROUGH_HOMOGRAPHIES: &str = "
rows, zero = [], np.zeros(3)
for index, name in enumerate(names):
    K, D, H = (np.load(f'camera_{name}_{key}.npy') for key in 'KDH')
    P = K.copy()
    P[:2, 2] = size
    maps = cv2.fisheye.initUndistortRectifyMap(K, D, np.eye(3), P, (2 * size[0], 2 * size[1]), cv2.CV_32FC1)
    u, v, inside = (cv2.warpPerspective(it, H, (1000, 1000)) for it in (*maps, np.ones_like(maps[0])))
    for x, y in np.mgrid[0:1000:20, 0:1000:20].reshape(2, -1).T.tolist():
        # OpenCV also paints the sky behind the camera.
        is_ground = (np.linalg.inv(H) @ [x, y, 1])[2] * np.linalg.det(H) > 0
        if is_ground and inside[y, x] > 0.99999 and 0 < u[y, x] < size[0] - 1 and 0 < v[y, x] < size[1] - 1:
            rows.append([index, x, y, float(u[y, x]), float(v[y, x])])
print(rows)";

fn files_of(names: &[&str]) -> String {
    let of_camera = |name| ["D", "H", "K"].map(|key| format!("camera_{name}_{key}.npy"));
    names.iter().flat_map(of_camera).collect::<Vec<_>>().join(" ")
}

#[test]
#[cfg_attr(not(has_test_data), ignore = "needs RIGSTITCH_TEST_DATA")]
fn a_cars_published_homographies_give_the_view_that_opencv_makes_of_them() {
    let (desk, names) = (Desk::new(), ["back", "front", "left", "right"]);
    desk.copy_folder(&test_data("rigs/garage"));
    desk.import(&format!("{} --size 1280x1024 --lens-model fisheye", files_of(&names)));
    let rig = desk.calibration("out.toml");
    let theirs =
        desk.python(&format!("names, size = {names:?}, (1280, 1024){THROUGH_HOMOGRAPHIES}"));
    let worst = worst_px(&rig, &theirs, |[x, y]| CanvasPx::new(x, y));
    println!("garage: {worst:.4} px at {} places", rows(&theirs).len());
    assert!(worst < 0.05);
}

#[test]
fn homographies_of_either_sign_find_their_undistorted_picture_and_their_cameras() {
    let (desk, names) = (Desk::new(), ["back", "front"]);
    let theirs = desk.python(&format!(
        "names, size = {names:?}, (320, 240)
for name, turn, y, sign in [('front', 0, 350, 1), ('back', np.pi, 650, -1)]:
    K = np.array([[90, 0, 162.5], [0, 91, 118.5], [0, 0, 1]])
    R = cv2.Rodrigues(np.array([-1.1, 0, 0]))[0] @ cv2.Rodrigues(np.array([0, 0, turn], float))[0]
    view = np.array([[90, 0, 320], [0, 91, 240], [0, 0, 1]]) @ np.c_[R[:, :2], -R @ [500, y, -90]]
    for key, array in dict(K=K, D=np.array([-0.03, 0.01, 0, 0]), H=sign * np.linalg.inv(view)).items():
        np.save(f'camera_{{name}}_{{key}}.npy', array)
{THROUGH_HOMOGRAPHIES}"
    ));
    let lens = "--size 320x240 --lens-model fisheye";
    let expected = desk.import(&format!("{} {lens}", files_of(&names)));
    let rig = desk.calibration("out.toml");
    assert_eq!(Vec::from_iter(rig.cameras().iter().map(|camera| camera.name())), names);
    assert_eq!(rig.canvas_size(), Size::new(1000, 1000));
    assert!(worst_px(&rig, &theirs, |[x, y]| CanvasPx::new(x, y)) < 0.05);

    let shuffled = "camera_front_H.npy camera_back_H.npy camera_back_K.npy camera_back_D.npy \
                    camera_front_K.npy camera_front_D.npy";
    assert_eq!(desk.import(&format!("{shuffled} {lens} --undistorted-size 640x480")), expected);
    let mut wrong =
        desk.command(&format!("import {shuffled} {lens} --undistorted-zoom 2 -o x.toml"));
    let said = String::from_utf8(wrong.output().unwrap().stderr).unwrap();
    assert!(said.contains("another undistorted picture"), "{said}");
}

#[test]
fn homographies_beside_a_lens_start_from_its_own_undistorted_picture() {
    let desk = Desk::new();
    let import = Import::new([desk.0.path().join("top-view.json")]);
    assert!(import.read().unwrap().calibration().is_none());
    let imported = import.mm_per_unit(2.0).top_view_size(Size::new(500, 400)).read().unwrap();
    let rig = imported.calibration().unwrap();
    let at = rig.raw_to_canvas(1, RawPx::new(100.0, 200.0)).unwrap();
    assert!(at.distance(CanvasPx::new(350.5, 280.25)) < 1e-9);
    assert!(rig.canvas_to_world(at).unwrap().distance(WorldMm::new(701.0, 560.5)) < 1e-9);
    assert_eq!(rig.canvas_size(), Size::new(500, 400));
}

#[test]
fn poses_over_a_plane_give_its_millimetres_however_they_are_spelled() {
    let desk = Desk::new();
    let theirs = desk.python(
        "rig, rows = json.load(open('ground.json')), []
for index, it in enumerate(rig.values()):
    places = np.array([[x + 400 * index, y, 0] for x in (0, 90, 200) for y in (50, 150, 250)], float)
    pixels = cv2.projectPoints(places, *(np.array(it[key], float) for key in ('rvec', 'tvec', 'K', 'D')))[0]
    rows += [[index, *place[:2], *pixel] for place, pixel in zip(places.tolist(), pixels[:, 0].tolist())]
print(rows)
def save(name, spell):
    def camera(it):
        R, t = cv2.Rodrigues(np.array(it['rvec']))[0], np.array(it['tvec'])
        return {key: it[key] for key in ('size', 'K', 'D')} | spell(R, t)
    json.dump({key: camera(it) for key, it in rig.items()}, open(name, 'w'), default=np.ndarray.tolist)
def quaternion(R):
    turn = cv2.Rodrigues(R)[0][:, 0]
    angle = np.linalg.norm(turn)
    return [np.cos(angle / 2), *(turn / angle * np.sin(angle / 2))]
up = np.diag([1.0, -1, -1])
save('matrix', lambda R, t: dict(R=R, T=t))
save('joined', lambda R, t: dict(extrinsics=np.c_[R, t / 1000]))
save('back', lambda R, t: dict(camera_to_world=np.r_[np.c_[R.T, -R.T @ t], [[0, 0, 0, 1]]]))
save('nuscenes', lambda R, t: dict(rotation=quaternion(up @ R.T), translation=-up @ R.T @ t / 1000))
save('ros', lambda R, t: dict(pose=dict(rotation=dict(zip('wxyz', quaternion(R.T))), translation=dict(zip('xyz', -R.T @ t)))))
save('unstated', lambda R, t: dict(R=R.T, t=-R.T @ t / 10))",
    );
    desk.import("ground.json --poses");
    let rig = desk.calibration("out.toml");
    let on_canvas = |[x, y]: [f64; 2]| rig.world_to_canvas(WorldMm::new(x, y)).unwrap();
    assert!(worst_px(&rig, &theirs, on_canvas) < 1e-6);
    for given in ["matrix", "joined", "back", "nuscenes", "ros"]
        .map(|file| format!("{file} --poses"))
        .into_iter()
        .chain(["unstated --invert-poses --mm-per-unit 10".into()])
    {
        desk.import(&given);
        let again = desk.calibration("out.toml");
        assert!(greatest_change_px(&rig, &again) < 1e-6, "{given}");
        assert!((again.mm_per_px().unwrap() - rig.mm_per_px().unwrap()).abs() < 1e-9, "{given}");
    }
}

/// Where the second camera sees the direction of a pixel of the first.
fn across(rig: &Calibration, [from, to]: [usize; 2], x: f64, y: f64) -> RawPx {
    rig.canvas_to_raw(to, rig.raw_to_canvas(from, RawPx::new(x, y)).unwrap()).unwrap()
}

#[test]
fn a_kalibr_chain_and_a_stereo_pair_give_directions() {
    let desk = Desk::new();
    assert_eq!(desk.json("import kalibr.yaml -o lens.toml")["kind"], "lens");
    desk.import("kalibr.yaml --poses");
    let rig = desk.calibration("out.toml");
    // Each link takes the axis of the camera before to its own last column.
    assert!(across(&rig, [0, 1], 319.5, 239.5).distance(RawPx::new(19.5, 239.5)) < 1e-6);
    let (angle, aside) = (0.768_f64.acos(), 0.576_f64.hypot(0.28));
    let scale = 300.0 * angle * (1.0 + 0.01 * angle * angle) / aside;
    let expected = RawPx::new(319.5 - 0.576 * scale, 239.5 + 0.28 * scale);
    assert!(across(&rig, [1, 2], 319.5, 239.5).distance(expected) < 1e-6);
    desk.import("kalibr.yaml --camera cam1 --camera cam2 --projection equirectangular");
    let two = desk.calibration("out.toml");
    assert_eq!(two.projection(), ProjectionKind::Equirectangular);
    assert!(across(&two, [0, 1], 319.5, 239.5).distance(expected) < 1e-6);

    let lenses = "size: [640, 480]\nM1: [400, 400, 319.5, 239.5]\nM2: [400, 400, 319.5, 239.5]\n";
    let pose =
        "R: [0.8, 0, -0.6, 0, 1, 0, 0.6, 0, 0.8]\nT: [-60, 0, 0]\nR1: [1, 0, 0, 0, 1, 0, 0, 0, 1]";
    desk.write("intrinsics", lenses);
    desk.write("extrinsics", pose);
    desk.write("both", format!("{lenses}{pose}"));
    for given in ["both --poses", "intrinsics extrinsics"] {
        desk.import(given);
        let seen = across(&desk.calibration("out.toml"), [0, 1], 319.5, 239.5);
        assert!(seen.distance(RawPx::new(19.5, 239.5)) < 1e-6, "{given}");
    }
}

#[test]
fn level_cameras_on_a_vehicle_give_an_upright_ring_or_the_ground() {
    let desk = Desk::new();
    let camera = |turn: &str, x: f64| {
        format!(
            r#"{{"width": 640, "height": 480, "camera_intrinsic": [300, 300, 319.5, 239.5],
                "rotation": [{turn}], "translation": [{x}, 0, 1.5]}}"#
        )
    };
    let (front, left) =
        (camera("0.5, -0.5, 0.5, -0.5", 2.0), camera("0.70711, -0.70711, 0, 0", 1.0));
    let lidar = r#"{"camera_intrinsic": [], "rotation": [1, 0, 0, 0], "translation": [0, 0, 2]}"#;
    desk.write("car", format!("[{front}, {lidar}, {left}]"));
    desk.import("car --poses");
    let ring = desk.calibration("out.toml");
    let at = |camera, y| ring.raw_to_canvas(camera, RawPx::new(319.5, y)).unwrap();
    assert!(at(1, 239.5).x < at(0, 239.5).x && (at(1, 239.5).y - at(0, 239.5).y).abs() < 0.01);
    assert!(at(0, 400.0).y > at(0, 239.5).y && ring.mm_per_px().is_none());

    desk.import("car --projection plane");
    let ground = desk.calibration("out.toml");
    for (camera, expected) in [(0, WorldMm::new(5000.0, 0.0)), (1, WorldMm::new(1000.0, -3000.0))] {
        let on_canvas = ground.raw_to_canvas(camera, RawPx::new(319.5, 389.5)).unwrap();
        assert!(ground.canvas_to_world(on_canvas).unwrap().distance(expected) < 0.01);
    }
}

#[test]
fn a_pose_that_is_none_is_refused_but_leaves_its_lens_usable() {
    let desk = Desk::new();
    let (lens, turn) = ("size: [640, 480], K: [400, 400, 319.5, 239.5]", "rvec: [0, 0.5, 0]");
    for (first, second, words) in [
        (turn, "R: [1, 0, 0, 0, 1, 0, 0, 0, -1]", "given:2: R holds no rotation"),
        (turn, "rotation: [1, 1, 0, 0]", "no quaternion"),
        (turn, "rotation: [0, 30, 0]", "radians"),
        (turn, "rvec: [0, 0, 0], t: [1, 2]", "must hold 3 numbers"),
        (turn, "pose: [1, 0, 0]", "3x4"),
        (turn, "H: [1, 0, 0, 0, 1, 0, 0, 0, 0]", "no inverse"),
        (turn, "H: [1, 0, 0, 0, 1, 0, 0, 0, 1]", "the same kind"),
        (turn, "note: none", "camera \"b\": found no pose"),
        (turn, turn, "the same pose"),
    ] {
        desk.write("given", format!("a: {{{lens}, {first}}}\nb: {{{lens}, {second}}}"));
        fails(&mut desk.command("import given --poses -o out.toml"), 1, &[words]);
        desk.run("import given -o lens.toml");
    }
    desk.write("lone", turn);
    for (arguments, code, words) in [
        ("lone", 1, "no lens to go with"),
        ("kalibr.yaml --projection plane", 1, "over the plane"),
        ("kalibr.yaml --top-view-size 99x99", 2, "only for homographies"),
        ("c.toml --poses", 2, "a whole rig"),
    ] {
        fails(&mut desk.command(&format!("import {arguments} -o out.toml")), code, &[words]);
    }
}
