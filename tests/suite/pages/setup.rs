//! `setup` without a browser: who may change what, and what becomes of the files.

use std::fs;
use std::path::Path;

use rigstitch::{PixelFormat, Size};
use serde_json::{Value, json};
use tempfile::{TempDir, tempdir};

use crate::support::clips::command;
use crate::support::rigs::frame_of;
use crate::support::served::{HTTP, Reply, Served, eventually, looping_rig};
use crate::support::{fails, project_file, rigstitch, succeeds};

const HOST: &str = "Host: localhost:1\r\n";
const ORIGIN: &str = "Origin: http://localhost:1\r\n";
const TOKEN: &str = "Authorization: Bearer sesame\r\n";

fn start(folder: &TempDir, arguments: &[&str]) -> Served {
    let mut command = rigstitch(folder.path());
    command.args(arguments).args(["--listen", "0"]).env("RIGSTITCH_HTTP_TOKEN", "sesame");
    command.env("no_proxy", "127.0.0.1");
    Served::start(command.stdout(std::process::Stdio::null()), folder.path())
}

fn post(served: &Served, path: &str, headers: &str, body: &Value) -> Reply {
    let headers = format!("{headers}Content-Length: {}\r\n", body.to_string().len());
    served.ask_with(&format!("POST {path}"), &headers, &body.to_string())
}

/// Why it was refused, or null.
fn act(served: &Served, action: Value) -> Value {
    let reply = post(served, "/setup/act", &[HOST, ORIGIN, TOKEN].concat(), &action);
    serde_json::from_slice::<Value>(&reply.body).unwrap()["refusal"].take()
}

fn get(served: &Served, path: &str) -> Value {
    serde_json::from_slice(&served.ask(&format!("GET {path}"), &[HOST, TOKEN].concat()).body)
        .unwrap()
}

fn settled(served: &Served) -> Value {
    eventually(|| Some(get(served, "/setup/state")).filter(|state| state["settled"] == true))
}

/// Places the second camera 90 pixels right of the first, and gives the action that saves it.
fn align(served: &Served, change: impl FnOnce(&mut Value)) -> Value {
    let mut draft = settled(served)["draft"].take();
    let pair = |(id, [x, y]): (usize, [u32; 2])| {
        let ends = json!([{ "camera": 0, "at": [x + 90, y] }, { "camera": 1, "at": [x, y] }]);
        json!({ "id": id, "on": true, "ends": ends })
    };
    let points = [[5, 5], [60, 10], [10, 110], [55, 100], [30, 50]].into_iter().enumerate();
    draft["picks"]["points"] = points.map(pair).collect();
    draft["picks"]["no_features"] = true.into();
    change(&mut draft);
    assert_eq!(act(served, json!({ "edit": draft })), Value::Null);
    act(served, json!("align"));
    let state = settled(served);
    assert_eq!(state["problem"], Value::Null);
    json!({ "save": state["revision"] })
}

fn files(folder: &Path) -> Vec<(String, Vec<u8>)> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> = paths
        .filter(|path| path.is_file() && !path.ends_with("log"))
        .map(|path| (path.file_name().unwrap().display().to_string(), fs::read(path).unwrap()))
        .collect();
    files.sort();
    files
}

#[test]
fn nothing_changes_without_the_token_the_origin_and_the_host() {
    let folder = looping_rig("");
    let served = start(&folder, &["setup"]);
    let save = align(&served, |_| {});
    let (before, mut draft) = (files(folder.path()), settled(&served)["draft"].take());
    draft["cameras"][0]["name"] = "other".into();
    for (path, headers, code) in [
        ("/setup/act", [HOST, ORIGIN, ""], 401),
        ("/setup/act?token=sesame", [HOST, ORIGIN, ""], 401),
        ("/setup/act", [HOST, ORIGIN, "Authorization: Bearer sesam\r\n"], 401),
        ("/setup/act", [HOST, "", TOKEN], 403),
        ("/setup/act", [HOST, "Origin: null\r\n", TOKEN], 403),
        ("/setup/act", [HOST, "Origin: http://localhost:2\r\n", TOKEN], 403),
        ("/setup/act", [HOST, "Origin: http://other.example\r\n", TOKEN], 403),
        ("/setup/act", ["Host: other.example\r\n", "Origin: http://other.example\r\n", TOKEN], 403),
    ] {
        for action in [&save, &json!({ "edit": draft })] {
            assert_eq!(post(&served, path, &headers.concat(), action).code, code, "{headers:?}");
        }
    }
    assert_eq!([served.get("/").code, served.get("/setup/state").code], [401, 401]);
    assert_eq!(settled(&served)["revision"], save["save"]);
    assert!(files(folder.path()) == before);
    assert_eq!(act(&served, save), Value::Null);
    assert!(files(folder.path()) != before);
}

#[test]
fn saving_keeps_comments_other_settings_and_the_old_files() {
    let folder =
        looping_rig("[camera.controls]\ngain = 3 # dim\n\n# Ours.\n[[output]]\nto = 'null'\n");
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    let (old_rig, old_calibration) = (read("rig.toml"), read("calibration.toml"));
    let served = start(&folder, &["setup", "rig.toml"]);
    let stale = align(&served, |_| {});
    let save = align(&served, |draft| draft["cameras"][1]["name"] = "../up".into());
    assert!(act(&served, stale).to_string().contains("just changed"));

    // One file that cannot be written keeps all from changing.
    fs::create_dir(folder.path().join("rig-setup.json")).unwrap();
    let before = files(folder.path());
    assert!(act(&served, save.clone()).to_string().contains("rig-setup.json"));
    assert!(files(folder.path()) == before);
    fs::remove_dir(folder.path().join("rig-setup.json")).unwrap();

    assert_eq!([act(&served, save.clone()), act(&served, save)], [Value::Null, Value::Null]);
    let names: Vec<_> = files(folder.path()).into_iter().map(|(name, _)| name).collect();
    assert_eq!(
        names.join(" "),
        "calibration.toml calibration.toml.1.bak clip.y4m rig-points.csv rig-setup.json rig.toml \
         rig.toml.1.bak"
    );
    assert_eq!(
        [read("rig.toml.1.bak"), read("calibration.toml.1.bak")],
        [old_rig.clone(), old_calibration]
    );
    assert_eq!(read("rig.toml"), old_rig.replace("name = '1'", "name = \"../up\""));
}

#[test]
fn bad_edits_are_refused_with_their_cause() {
    let folder = looping_rig("");
    let served = start(&folder, &["setup"]);
    let good = settled(&served)["draft"].take();
    for (place, value, words) in [
        ("/cameras/0/name", json!("=1+1"), "formula"),
        ("/cameras/0/name", json!(""), "1 to 100"),
        ("/cameras/0/mode/format", json!("gif"), "mjpeg"),
        ("/cameras/0/controls", json!([["gain", 1]]), "no controls"),
        ("/cameras", json!([]), "another rig"),
        ("/picks/masks", json!([{ "camera": 2, "corners": [] }]), "no camera"),
        ("/picks/measure/rectangle/0", json!({ "camera": 7, "at": [0, 0] }), "no camera"),
        ("/picks/measure/distance_mm", json!(-3), "above zero"),
    ] {
        let mut draft = good.clone();
        *draft.pointer_mut(place).unwrap() = value;
        let refusal = act(&served, json!({ "edit": draft })).to_string();
        assert!(refusal.contains(words), "{place}: {refusal}");
    }
    assert!(act(&served, json!({ "forget_lens": 2 })).to_string().contains("no camera 2"));
    assert!(act(&served, json!({ "save": 0 })).to_string().contains("align"));
    assert_eq!(settled(&served)["draft"], good);
}

#[test]
fn a_daemon_is_set_up_only_by_its_key_and_then_runs_on() {
    let folder = looping_rig(HTTP);
    let plain = start(&folder, &["run", "rig.toml"]);
    assert_eq!(
        post(&plain, "/setup/act", &[HOST, ORIGIN, TOKEN].concat(), &json!("align")).code,
        405
    );
    assert_eq!(plain.get("/setup?token=sesame").code, 404);

    let folder = looping_rig(&format!("{HTTP}setup = true\n"));
    fails(rigstitch(folder.path()).args(["run", "rig.toml"]), 1, &["`setup`", "token"]);
    let served = start(&folder, &["run", "rig.toml"]);
    assert_eq!(get(&served, "/layout")["size"], json!([260, 120]));
    assert_eq!(act(&served, align(&served, |_| {})), Value::Null);
    eventually(|| (get(&served, "/layout")["size"] == json!([250, 120])).then_some(()));
    let seam = get(&served, "/layout")["seams"][0][0][0].as_f64().unwrap();
    assert!((seam - 124.5).abs() < 0.1, "{seam}");
}

#[test]
fn a_point_snaps_to_the_nearest_corner_and_not_to_an_edge() {
    let folder = tempdir().unwrap();
    // Each pixel holds its share of a square whose top left corner is at (40.25, 30.5).
    let cover = |at: usize, edge: f64| (at as f64 + 0.5 - edge).clamp(0.0, 1.0);
    let level = |x, y| (40.0 + 160.0 * cover(x, 40.25) * cover(y, 30.5)) as u8;
    frame_of(PixelFormat::Gray8, Size::new(160, 120), level)
        .save(folder.path().join("a.png"))
        .unwrap();
    let served = start(&folder, &["setup", "a.png"]);
    act(&served, json!("align"));
    settled(&served);
    let snap = |place: &str| get(&served, &format!("/setup/corner?camera=0&radius=12&{place}"));
    let [x, y]: [f64; 2] = serde_json::from_value(snap("x=46&y=25")).unwrap();
    assert!((x - 40.25).hypot(y - 30.5) < 0.3, "{x}, {y}");
    assert_eq!([snap("x=41&y=80"), snap("x=0&y=NaN")], [Value::Null, Value::Null]);
}

#[test]
fn a_wrong_start_says_what_to_do() {
    let folder = looping_rig("");
    let setup = |arguments: &[&str], code, words: &[&str]| {
        fails(rigstitch(folder.path()).arg("setup").args(arguments), code, words)
    };
    setup(&["left.png", "right.png"], 1, &["left.png"]);
    setup(&["clip.y4m", "-o", "clip.y4m"], 2, &["rig file"]);
    setup(&["calibration.toml"], 1, &["give a rig file"]);
    fs::write(folder.path().join("rig-setup.json"), "{").unwrap();
    setup(&[], 1, &["rig-setup.json", "remove it"]);
}

#[test]
#[cfg_attr(not(has_camera_vm), ignore = "needs RIGSTITCH_TEST_CAMERAS")]
fn a_found_camera_takes_a_mode_and_a_control_and_then_runs() {
    let folder = tempdir().unwrap();
    let camera = |name: &str, used: bool, controls: Value| {
        let mode = json!({ "format": "yuyv", "size": [320, 180], "fps": 5 });
        json!({ "name": name, "used": used, "mode": mode, "controls": controls })
    };
    let cameras = [
        camera("a", false, json!([])),
        camera("b", true, json!([["brightness", 200]])),
        camera("c", false, json!([])),
    ];
    let edit = json!({ "edit": { "cameras": cameras, "picks": {} } });
    let script = format!(
        r#"RIGSTITCH_HTTP_TOKEN=t rigstitch setup >/dev/null &
        ask() {{
          busybox wget -qO- --header 'Authorization: Bearer t' \
            --header 'Origin: http://127.0.0.1:8081' "${{@:2}}" "http://127.0.0.1:8081/setup/$1"
        }}
        until ask state >/dev/null 2>&1; do sleep 0.3; done
        ask act --post-data '{edit}' >/dev/null
        ask 'device?camera=1' >device.json
        ask act --post-data '"align"' >/dev/null
        until ask state | grep -q '"settled":true'; do sleep 0.3; done
        ask act --post-data '{{"save":2}}' | grep -q '"refusal":null'
        kill $! && wait $!
        rigstitch run rig.toml --frames 1"#
    );
    crate::running::cameras::in_guest(folder.path(), &script);
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(read("device.json").contains(r#""name":"brightness","kind":"integer","value":200"#));
    let camera = "name = \"b\"\nsource = \"/dev/video1\"\nformat = \"yuyv\"\nsize = [320, 180]\n\
                  fps = 5\ncontrols = { brightness = 200 }\n";
    assert!(read("rig.toml").ends_with(camera), "{}", read("rig.toml"));
}

#[test]
fn a_renamed_camera_keeps_its_mask_and_one_lens_may_be_unknown() {
    let folder = looping_rig("");
    let path = |name| folder.path().join(name);
    let mask = "[camera.mask]\ncircle = [80, 60, 95]\nexclude = [[[0, 0], [9, 0], [0, 9]]]\n";
    let old = fs::read_to_string(path("calibration.toml")).unwrap();
    fs::write(path("calibration.toml"), old + mask).unwrap();
    let lens = "format = 1\nsize = [160, 120]\nmodel = 'pinhole'\ndistortion = [0, 0, 0, 0]\n\
                matrix = [[200, 0, 80], [0, 200, 60], [0, 0, 1]]";
    fs::write(path("lens.toml"), lens).unwrap();
    let served = start(&folder, &["setup", "--lens", "lens.toml", "--lens", "none"]);
    let save = align(&served, |draft| draft["cameras"][1]["name"] = "b".into());
    assert_eq!(act(&served, save), Value::Null);
    let command = settled(&served)["result"]["command"].to_string();
    assert!(
        command.contains("--lens rig-lens-1.toml --lens none --exclude b:0,0,9,0,0,9"),
        "{command}"
    );
    let saved = fs::read_to_string(path("calibration.toml")).unwrap();
    let (first, second) = saved.split_once("name = \"b\"").unwrap();
    assert!(first.contains("[camera.lens]") && !first.contains("[camera.mask]"), "{saved}");
    assert!(second.contains("circle") && second.contains("exclude"), "{saved}");
}

#[test]
fn the_printed_command_gives_the_page_s_calibration_after_an_earlier_mask() {
    let folder = looping_rig("");
    let points = "camera,x,y,id\n0,95,5,1\n1,5,5,1\n";
    fs::write(folder.path().join("first.csv"), points).unwrap();
    let first = "calibrate rig.toml --points first.csv --no-features --model translation --mask 1:0,0,150x110";
    succeeds(&mut command(folder.path(), first));
    let served = start(&folder, &["setup"]);
    let corners = json!([{ "camera": 1, "corners": [[70, 0], [90, 0], [70, 20]] }]);
    let save = align(&served, |draft| draft["picks"]["masks"] = corners);
    assert_eq!(act(&served, save), Value::Null);
    let calibration = || fs::read_to_string(folder.path().join("calibration.toml")).unwrap();
    let saved = calibration();
    assert!(saved.contains("keep") && saved.contains("exclude"), "{saved}");

    let printed = settled(&served)["result"]["command"].take();
    succeeds(&mut command(
        folder.path(),
        printed.as_str().unwrap().strip_prefix("rigstitch ").unwrap(),
    ));
    assert_eq!(calibration(), saved);
}

#[test]
fn the_page_s_advice_names_its_own_controls() {
    let folder = looping_rig("");
    let served = start(&folder, &["setup"]);
    act(&served, json!("align"));
    let problem = settled(&served)["problem"].to_string();
    assert!(problem.contains("give pairs under “Points”") && !problem.contains("--"), "{problem}");
}

#[test]
fn a_set_up_of_format_1_goes_on_with_all_its_picks() {
    let folder = looping_rig("");
    let fixture = |name: &str| project_file(&format!("tests/formats/{name}"));
    fs::copy(fixture("rig-setup-1.json"), folder.path().join("rig-setup.json")).unwrap();
    fs::copy(fixture("lens-1.toml"), folder.path().join("rig-lens-1.toml")).unwrap();
    // The masks of a calibration would take the place of those that were saved.
    fs::remove_file(folder.path().join("calibration.toml")).unwrap();
    let state = settled(&start(&folder, &["setup"]));
    let saved: Value =
        serde_json::from_slice(&fs::read(fixture("rig-setup-1.json")).unwrap()).unwrap();
    assert_eq!(state["draft"]["picks"], saved["picks"]);
    assert_eq!(state["cameras"][0]["lens"]["focal_px"], 401.25);
}

#[cfg(unix)]
#[test]
fn two_streams_that_differ_only_in_their_keys_are_saved_where_only_the_owner_reads_them() {
    use std::io::{Read, Write};
    use std::os::unix::fs::PermissionsExt;

    let (folder, server) =
        (tempdir().unwrap(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    let urls = ["hunter2a", "hunter2b"]
        .map(|key| format!("http://{}/{key}", server.local_addr().unwrap()));
    let mut random = fastrand::Rng::with_seed(1);
    frame_of(PixelFormat::Gray8, Size::new(160, 120), |_, _| random.u8(..))
        .save(folder.path().join("a.jpg"))
        .unwrap();
    let jpeg = fs::read(folder.path().join("a.jpg")).unwrap();
    let part = [
        format!("--f\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n", jpeg.len())
            .as_bytes(),
        &jpeg,
        b"\r\n",
    ]
    .concat();
    std::thread::spawn(move || {
        for (mut client, part) in server.incoming().flatten().zip(std::iter::repeat(part)) {
            std::thread::spawn(move || -> std::io::Result<()> {
                let _ = client.read(&mut [0; 4096])?;
                client.write_all(b"HTTP/1.0 200 OK\r\nContent-Type: multipart/x-mixed-replace; boundary=f\r\n\r\n")?;
                loop {
                    client.write_all(&part)?;
                    std::thread::sleep(std::time::Duration::from_millis(50));
                }
            });
        }
    });
    let served = start(&folder, &["setup", &urls[0], &urls[1]]);
    eventually(|| {
        get(&served, "/setup/state")["cameras"]
            .as_array()?
            .iter()
            .all(|it| it["size"].is_array())
            .then_some(())
    });
    assert_eq!(act(&served, align(&served, |_| {})), Value::Null);
    let rig = folder.path().join("rig.toml");
    assert!(urls.iter().all(|url| fs::read_to_string(&rig).unwrap().contains(url)));
    assert_eq!(rig.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    let others = [
        read("calibration.toml"),
        read("rig-setup.json"),
        read("log"),
        settled(&served).to_string(),
    ];
    assert!(others.iter().all(|text| !text.contains("hunter2")), "{others:?}");
}
