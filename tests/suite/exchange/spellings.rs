//! Each kind of text file in each spelling gives the same result as the clean one.

use super::Desk;
use crate::support::{fails, succeeds, utf16};

/// The text as editors on each system save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        utf16(&windows, u16::to_le_bytes),
        utf16(&windows, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        windows.into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        text.chars().map(|c| c as u8).collect(),
        format!("\n{}\n", text.replace('\n', "  \n\n")).into_bytes(),
        text.trim_end().into(),
    ]
}

/// A table with semicolons as spreadsheets save it.
fn dialects(table: &str) -> Vec<String> {
    let quoted = table.lines().map(|row| format!("\"{}\"\n", row.replace(';', "\",\"")));
    let (header, rows) = table.split_once('\n').unwrap();
    vec![
        quoted.collect(),
        table.replace(';', "\t"),
        table.replace(';', " ; "),
        table.replace('.', ","),
        format!("{}\n{rows}", header.to_uppercase()),
        format!("Measured in the café: 2 May\n;;\n{header}\n;;\n{rows};;\n"),
    ]
}

/// `arguments` read the file `given`, and print their result or write it to `out.toml`.
#[track_caller]
fn assert_all_alike(desk: &Desk, arguments: &str, clean: &str, others: Vec<String>) {
    let result = |bytes: &[u8]| {
        desk.write("given", bytes);
        desk.write("out.toml", "");
        println!("{}", bytes.escape_ascii());
        desk.run(arguments) + &desk.read("out.toml")
    };
    let expected = result(clean.as_bytes());
    assert!(!expected.is_empty());
    for bytes in encodings(clean).into_iter().chain(others.into_iter().map(String::into_bytes)) {
        assert_eq!(result(&bytes), expected);
    }
}

#[test]
fn lens_files_and_projects() {
    let desk = Desk::new();
    desk.write("lens.toml", format!("# café\n{}", desk.import("ros.yaml")));
    for name in ["ros.yaml", "bb.ini", "opencv.xml"] {
        let text = desk.read(name);
        let mut others = vec![
            format!("# A title\n{text}").replace("# A title\n<", "<"),
            text.to_uppercase().replace("XML VERSION", "xml version"),
        ];
        if name != "opencv.xml" {
            others.extend([
                text.replace('.', ","),
                text.replace('.', ",").replace(", ", "; "),
                text.replace(", ", ",\t"),
            ]);
        }
        if name == "bb.ini" {
            others.extend([
                format!("Lens of 2 May\n{text}"),
                text.replace(" = ", ": "),
                text.replace("], ", "], ; a row\n  "),
            ]);
        }
        assert_all_alike(&desk, "import given --size 640x480 -o out.toml", &text, others);
    }
    for name in ["lens.toml", "nextcv.json", "c.toml", "mosaic.pto"] {
        let text = desk.read(name).replace("b-0.02", "b0").replace("a.png", "é.png");
        assert_all_alike(&desk, "import given -o out.toml", &text, vec![text.replace(' ', "\t")]);
    }
    desk.write("given", desk.read("lens.toml").replace('.', ","));
    fails(&mut desk.command("import given -o out.toml"), 1, &["write decimals with a point"]);
}

#[test]
fn tables() {
    let desk = Desk::new();
    let parameters = desk.read("bb.csv");
    assert_all_alike(&desk, "import given bb.ini -o out.toml", &parameters, dialects(&parameters));
    let points = "camera;x;y;id\nleft;600.5;20.25;é\nright;50.5;21.75;é\n";
    assert_all_alike(
        &desk,
        "map given -c c.toml --to world --json",
        points,
        dialects(points).iter().map(|it| it.replace("ID", "id")).collect(),
    );
    desk.write("plain.toml", desk.read("c.toml").replace("-0.1, 0.01", "0, 0"));
    // A link, so that the control points that were read are printed.
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("out.toml", desk.0.path().join("p.pto")).unwrap();
        assert_all_alike(
            &desk,
            "export -c plain.toml --points given -o p.pto",
            points,
            dialects(points),
        );
        assert!(desk.read("out.toml").contains("x600.5 y20.25"));
    }
}

#[test]
fn rig_files() {
    let desk = Desk::new();
    desk.write("é.pgm", [b"P5 640 480 255 ".to_vec(), vec![9; 640 * 480]].concat());
    let camera = |name| format!("[[camera]]\nname = '{name}'\nsource = 'é.pgm'\n");
    for bytes in
        encodings(&format!("calibration = 'c.toml'\n{}{}", camera("left"), camera("right")))
    {
        desk.write("rig.toml", bytes);
        assert!(desk.run("check rig.toml").contains("right"));
    }
}

#[cfg(target_os = "linux")]
#[test]
fn pictures_have_any_name_and_folders_hold_strays() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;
    let desk = Desk::new();
    let path = |name: &[u8]| desk.0.path().join(OsStr::from_bytes(name));
    desk.write("c.toml", desk.read("c.toml").replace("[1200, 480]", "[64, 32]"));
    let picture = |level| [b"P5 640 480 255 ".to_vec(), vec![level; 640 * 480]].concat();
    let names: [&[u8]; 3] = [b"1 a:b.PGM", b"2 \xe9\xff.Pnm", b"10 -[x].pgm"];
    std::fs::create_dir_all(path(b"odd \xff: folder/sub.png")).unwrap();
    for stray in ["Thumbs.db", "notes.txt", "._1.png", ".DS_Store"] {
        std::fs::write(path(b"odd \xff: folder").join(stray), "stray").unwrap();
    }
    for (name, level) in names.into_iter().zip([10, 20, 30]) {
        let (file, output) = (path(&[b"odd \xff: folder/", name].concat()), path(name));
        std::fs::write(&file, picture(level)).unwrap();
        succeeds(desk.command("stitch -c c.toml").args([&file, &file]).arg("-o").arg(&output));
        assert_eq!(std::fs::read(output).unwrap().last(), Some(&level));
    }
    let folder = path(b"odd \xff: folder");
    succeeds(desk.command("replay -c c.toml -o out.y4m").args([&folder, &folder]));
    let video = std::fs::read(path(b"out.y4m")).unwrap();
    let frames = video.split(|&byte| byte == b'F').filter(|part| part.starts_with(b"RAME"));
    assert_eq!(frames.map(|frame| frame[frame.len() - 1]).collect::<Vec<_>>(), [10, 20, 30]);
}
