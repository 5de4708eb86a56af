//! `map` on JSON and NPZ. Camera "left" of `c.toml` lies 10 pixels to the right on the canvas.

use super::Desk;
use crate::support::{fails, utf16};

const TO_CANVAS: &str = "-c c.toml --from left --to canvas";

#[test]
fn json_is_answered_in_its_own_shape() {
    let desk = Desk::new();
    // Only @ differs between the two: it is 1 in the question and 11 in the answer.
    for text in [
        r#"[{"id":7,"X":@.5,"y":2.0,"tags":["é"]},{"X":null,"y":null}]"#,
        r#"[[@.5,2.0],[@.0,3.0,0.5]]"#,
        r#"{"frame":3,"points":[[@.5,2.0]],"angles":[0.25]}"#,
        r#"{"x":[@.5,@.0],"y":[2.0,3.0],"note":"x"}"#,
        "[]",
    ] {
        let question = text.replace('@', "1");
        for bytes in
            [utf16(&format!("\u{feff}{question}\r\n"), u16::to_le_bytes), question.into_bytes()]
        {
            desk.write("in", bytes);
            assert_eq!(desk.run(&format!("map in {TO_CANVAS}")).trim(), text.replace('@', "11"));
        }
    }
    desk.write("in", r#"[{"n":"\"NaN\\","x":NaN,"y":NaN}]"#);
    assert_eq!(
        desk.run(&format!("map in {TO_CANVAS}")).trim(),
        r#"[{"n":"\"NaN\\","x":null,"y":null}]"#
    );
    for (text, words) in [
        (r#"[{"x":1,"y":2},{"x":"a","y":2}]"#, "in: point 2: x is \"a\""),
        (r#"{"x":[1,2],"y":[1]}"#, "y must be a list of 2"),
        (r#"{"u":[1]}"#, "found no points"),
        ("[[1,2],\n[3,", "line 2"),
    ] {
        desk.write("in", text);
        fails(&mut desk.command(&format!("map in {TO_CANVAS}")), 1, &[words]);
    }
}

#[test]
fn npz_keeps_its_other_arrays_and_each_kind_becomes_the_others() {
    let desk = Desk::new();
    desk.python(
        "np.savez('a.npz', points=np.array([[[1, 2]], [[3, 4]]], np.int16), angles=[0.5, np.nan], extra=np.eye(3, dtype=complex))
np.savez_compressed('b.npz', camera=['left', 'Left'], x=[1.5, 2], y=[3, 4], id=[7, -8], note=['=1+1', 'é,b'])",
    );
    desk.run(&format!("map a.npz {TO_CANVAS} -o a.npz"));
    let table = "camera,x,y,id,note\nleft,11.5,3.0,7,'=1+1\nLeft,12.0,4.0,-8,\"é,b\"\n";
    assert_eq!(desk.run("map b.npz -c c.toml --to canvas"), table);
    desk.run("map b.npz -c c.toml --to canvas -o b.json");
    desk.run("map b.json -c c.toml --from canvas --to left -o back.npz");
    desk.write("in.csv", "x;y;id\n1,5;2;007\n;;8\n");
    desk.run(&format!("map in.csv {TO_CANVAS} -o csv.npz"));
    desk.python(
        "a, b, back, csv = (np.load(name + '.npz') for name in ('a', 'b', 'back', 'csv'))
same = np.testing.assert_array_equal
same(a['points'], [[[11, 2]], [[13, 4]]]), same(a['angles'], [0.5, np.nan]), same(a['extra'], np.eye(3))
for key in b: same(back[key], b[key])
same(csv['x'], [11.5, np.nan]), same(csv['id'], ['007', '8'])",
    );
}

#[test]
fn what_is_meant_to_be_zero_prints_as_zero() {
    let desk = Desk::new();
    // Along the lens's axes, where directions do not change.
    desk.write("in.csv", "x,y,angle\n320,100,0\n17,240,3.141592653589793\n320,471,0\n633,240,0\n");
    let answer = desk.run("map in.csv -c c.toml --from right --to world");
    let angles: Vec<_> = answer.lines().filter_map(|row| row.rsplit(',').next()).collect();
    assert_eq!(angles, ["angle", "0", "3.141592653589793", "0", "0"]);
}
