//! Files that could be read with a wrong meaning: the right values, and what the user is told.

use super::*;

fn plain() -> ScanOptions {
    ScanOptions::default()
}

fn with_power(power: f64) -> ScanOptions {
    ScanOptions { power: Some(power), ..plain() }
}

fn powers(scan: &Scan) -> Vec<f64> {
    scan.path.lit().map(|segment| segment.power).collect()
}

#[track_caller]
fn assert_warned(scan: &Scan, words: &str) {
    assert!(scan.warnings.len() == 1 && scan.warnings[0].contains(words), "{:?}", scan.warnings);
}

#[test]
fn a_factor_far_above_one_is_watts() {
    for file in [
        "0,0,0,0,1800\n1,0.01,0,0,900\n2,0.02,0,0,0",
        "Mode X(mm) Y(mm) Z(mm) Pmod Time(s)\n1 0 0 0 0 0\n0 1 0 0 1800 1\n0 2 0 0 900 1",
        "Segments\n3\nMode x y z pmod param\n1 0 0 0 0 1e-6\n0 0.001 0 0 1800 1\n0 0.002 0 0 900 1",
    ] {
        for options in [plain(), with_power(1.0)] {
            let scan = scan(file, &options);
            assert_eq!((powers(&scan), scan.warnings), (vec![1800.0, 900.0], vec![]));
        }
        let scaled = scan(file, &with_power(200.0));
        assert_eq!(powers(&scaled), [200.0, 100.0]);
        assert_warned(&scaled, "200 W × 1800 = 360000 W");
    }
    let doubtful = scan("0,0,0,0,5\n1,0.01,0,0,0", &with_power(200.0));
    assert_eq!(powers(&doubtful), [1000.0]);
    assert_warned(&doubtful, "200 W × 5 = 1000 W");
}

#[test]
fn a_slicer_lights_only_the_moves_that_extrude() {
    for moves in [
        "G92 E0\nG1 X1 E0.1\nG1 Y5\nG1 X0 E0.2",
        "M83\nG90\nG1 X1 E0.1\nG1 Y5\nG1 X0 E0.1",
        "G91\nG1 X1 E0.1\nG1 Y5 E0\nG1 X-1 E0.1",
        "M82\nG1 X1 E7\nG92 E0\nG1 Y5\nG1 X0 E0.1",
        "G1 X1 E3\nG1 Y5 E3\nG1 X0 E4",
        // Retractions: on the spot, while wiping, and by the printer itself.
        "G1 X1 E3\nG1 E1\nG92 E0\nG1 Y5\nG1 E2\nG1 X0 E2.1",
        "M83\nG1 X1 E.1\nG1 Y2 E-.5\nG0 Y5\nG1 E.5\nG1 X0 E.1",
        "G1 X1 E1\nG10\nG1 Y5\nG11\nG1 X0 E2",
    ] {
        let scan = scan(format!("G21\nG1 Z0.04 F60000\nG1 X0 Y0\n{moves}"), &with_power(100.0));
        assert_near(lit_length(&scan.path), 2e-3, 1e-12);
        assert_near(scan.path.duration(), 7e-3, 1e-12);
        assert_eq!((scan.layers, scan.warnings), (1, vec![]), "{moves}");
    }
}

#[test]
fn the_rest_of_a_slicers_file_is_understood_or_named() {
    let file = "M115 U3.1.0\nM862.3 P \"MK3S\"\nG28 X Y\nG29 S1\nT0\nG1 Z0.04 F60000\nG1 X1 E1\nG4 P500\n\
        G1 Z0.5\nG1 X5\nG1 Z0.04\nG1 X6 E2\nM84 X Y E";
    let scan = scan(file, &ScanOptions { jump_speed: Some(1e6), ..with_power(100.0) });
    assert_eq!((powers(&scan), scan.layers), (vec![100.0; 2], 1));
    assert_near(scan.path.duration(), 0.502, 1e-6);
    assert_warned(&scan, "M115, M862.3, G29, T, M84 are ignored");
}

#[test]
fn gcode_says_what_it_leaves_unlit_or_untimed() {
    for (program, length, words) in [
        ("G1 X1\nM5\nG1 X2\nG1 X3", 1e-3, "is unlit, as no M3 or M4 follows (2 times, first at line 4)"),
        ("M3\nG1 X1\nG1 X2 Z0.04", 1e-3, "line 4: a move that changes z with the laser on"),
        ("M3\nG1 X1 E1\nG1 X2", 2e-3, "E is ignored"),
        ("G1 X1 Q200", 1e-3, "Q is ignored"),
    ] {
        let scan = scan(format!("G0 X0 Y0\n{program}"), &process());
        assert_near(lit_length(&scan.path), length, 1e-12);
        assert_warned(&scan, words);
    }
    let layers = "G0 X0 Y0 Z0.04\nG1 X10\nG0 X0 Z0.08\nG1 X10";
    let untimed = scan(layers, &process());
    assert_near(untimed.path.duration(), 0.02, 1e-12);
    assert!(untimed.assumptions.join("\n").contains("moves that change z take no time"));
    assert_near(scan(layers, &ScanOptions { jump_speed: Some(1.0), ..process() }).path.duration(), 0.03, 1e-5);
    assert_near(lit_length(&scan("G0 X0 Y0 Z0.04\nG1 X10 Z0.041", &process()).path), 0.01, 1e-6);
}

#[test]
fn a_crs_row_ends_its_move() {
    let file = "0 0 0 0.04 0\n0.001 1 0 0.04 1\n0.002 1 0.1 0.04 0\n0.003 0 0.1 0.04 1\n";
    let parked = format!("{file}0.004 0 0.1 0.04 0\n");
    for file in [file, &parked] {
        let named = read::parse(file.as_bytes().to_vec().into(), true, &with_power(100.0)).unwrap();
        assert_near(lit_length(&named.path), 2e-3, 1e-12);
        assert_eq!((named.format, named.warnings), (Some(Format::Crs), vec![]));
        assert_warned(&scan(file, &with_power(100.0)), "set `format` to crs");
        let told = ScanOptions { format: Some(Format::AdamantineEventSeries), ..with_power(100.0) };
        assert!(scan(file, &told).warnings.is_empty());
    }
    let adamantine = "0 0 0 0 1\n0.001 1 0 0 0\n0.002 1 0.1 0 1\n0.003 0 0.1 0 0";
    let misnamed = read::parse(adamantine.as_bytes().to_vec().into(), true, &with_power(100.0)).unwrap();
    assert_warned(&misnamed, "set `format` to adamantine-event-series");
}

#[test]
fn spaces_in_a_number_shift_no_column() {
    let header = "Mode\tX(m)\tY(m)\tZ(m)\tPower(W)\tParam\n1\t0\t0\t0\t0\t0\n";
    for row in ["0\t0,002\t0\t0\t1\u{a0}195,5\t0,8", "0\t0,002\t0\t0\t1 195,5\t0,8", "0 0,002 0 0 1\u{202f}195,5 0,8"] {
        let scan = scan(format!("{header}{row}"), &plain());
        assert_near(scan.path.duration(), 2.5e-3, 1e-12);
        assert_eq!((powers(&scan), scan.warnings), (vec![1195.5], vec![]));
    }
    assert_refused(
        format!("{header}0 0,002 0 0 1 195,5 0,8"),
        &plain(),
        "line 3: \"1 195,5\" may be one number or two",
    );
}

#[test]
fn abaqus_comments_are_skipped_but_an_overflow_is_not() {
    let series = |line: &str| format!("** first\n0, 0, 0, 0, 200\n{line}\n1, 0.002, 0, 0, 0.");
    for comment in ["** track 2", "**", "**********", "**0.5, 1, 0, 0, 200", "*** track 2 ***"] {
        assert_near(lit_length(&scan(series(comment), &plain()).path), 2e-3, 1e-12);
    }
    assert_refused(series("******, 1, 0, 0, 200"), &plain(), "line 3, column 1");
}

#[test]
fn a_header_is_followed_in_its_order_and_its_units() {
    for file in [
        "x,y,z,time,power\n0,0,0,0,200\n0.002,0,0,0.004,0",
        "t_ms,x_mm,y_mm,z_mm,power_kW\n0,0,0,0,0.2\n4,2,0,0,0",
        "Time (us);X / um;Y / um;Z / um;Laser power [watts]\n0;0;0;0;200\n4000;2000;0;0;0",
        "Mode X(millimeters) Y Z Power(W) Speed(mm/min)\n1 0 0 0 0 0\n0 2 0 0 200 30000",
    ] {
        let scan = scan(file, &plain());
        assert_near(lit_length(&scan.path), 2e-3, 1e-12);
        assert_near(scan.path.duration(), 4e-3, 1e-12);
        assert_eq!((powers(&scan), scan.warnings), (vec![200.0], vec![]), "{file}");
    }
    assert_refused("x,y,z,power,speed\n0,0,0,200,1\n1,0,0,200,1", &plain(), "no column is called time");
    assert_refused(
        "id,t,x,y,z,power\n1,0,0,0,0,200\n2,1,1,0,0,0\nTotal,1,1,0,0,200",
        &plain(),
        "line 4: the row \"Total\"",
    );
}

#[test]
fn what_a_table_loses_is_named() {
    for (file, words) in [
        ("Mode X Y Z Power Param Focus\n1 0 0 0 200 1 3", "column 7, \"Focus\", is not used"),
        ("Mode X Y Z Power Param\n1 0 0 0 200 1 3\n1 0 0 0 200 1 3", "column 6 are ignored (2 times, first at line 2)"),
        ("Mode X Y Z Power(mW) Param\n1 0 0 0 200 1", "the unit \"mW\" is not known"),
        ("Mode X Y Z Power Param(yd/s)\n1 0 0 0 200 1", "the unit \"yd/s\" is not known"),
        ("x,y,z,time,laser\n0,0,0,0,200\n1,0,0,1,0", "column 5, \"laser\", is taken for the power"),
        ("0,0,0,0,200\n1,1,0,0,200\n1,2,0,0,0", "line 3: a lit move takes no time"),
    ] {
        assert_warned(&scan(file, &plain()), words);
    }
}

#[test]
fn cli_counts_its_points_and_forgives_a_count_of_segments() {
    let sliver = scan(text_cli("$$LAYER/40\n$$HATCHES/1,3,0,0,1000,0,5,5,5,5,0,9,1000,9"), &process());
    assert_warned(&sliver, "line 7: a vector of no length is taken for rounding");
    for points in ["$$HATCHES/1,3,0,0,1000,0,5,5,5,5,9,9,9,9", "$$POLYLINE/1,2,1,7,7"] {
        assert_refused(
            text_cli(&format!("$$LAYER/40\n{points}")),
            &process(),
            "line 7: the record holds exposure points",
        );
    }
    let hatch = "$$HATCHES/1,1,0,0,1000,0";
    let square =
        scan(text_cli(&format!("$$LAYER/40\n$$POLYLINE/1,0,4,0,0,1000,0,1000,1000,0,1000,0,0\n{hatch}")), &process());
    assert_near(lit_length(&square.path), 5e-3, 1e-12);
    assert_warned(&square, "line 7: $$POLYLINE has one more point than its count");
    assert_refused(text_cli("$$LAYER/40\n$$HATCHES/1,1,0,0,1,0,0,1,1,1"), &process(), "they would suit the count 2");
    assert_warned(
        &scan(text_cli(&format!("LAYER/0\n$$LAYER/40\n{hatch}")), &process()),
        "\"LAYER/0\" after this command",
    );
}

#[test]
fn aligned_binary_cli_is_read_in_each_layout() {
    let field = |value: u16, is_padded: bool| u32::from(value).to_le_bytes()[..if is_padded { 4 } else { 2 }].to_vec();
    for (pads_fields, pads_coordinates) in [(true, false), (true, true), (false, false)] {
        for label in ["a", "ab", "abc", "abcd"] {
            let mut bytes = binary_cli(&format!("$$ALIGN\n$$UNITS/0.01\n$$LABEL/1,{label}"), &[]);
            bytes.resize(bytes.len().next_multiple_of(4), 0);
            for (fields, coordinates) in
                [(&[128, 4][..], &[][..]), (&[129, 1, 2, 2], &[0, 0, 300, 400]), (&[131, 1, 1], &[9, 0, 9, 100])]
            {
                bytes.extend(fields.iter().flat_map(|&value| field(value, pads_fields)));
                bytes.extend(coordinates.iter().flat_map(|&value| field(value, pads_coordinates)));
            }
            bytes.extend(field(127, pads_fields).into_iter().chain(8f32.to_le_bytes()));
            bytes.extend(field(132, pads_fields).into_iter().chain([1i32, 1].into_iter().flat_map(i32::to_le_bytes)));
            bytes.extend([0f32, 0.0, 200.0, 0.0].into_iter().flat_map(f32::to_le_bytes));
            let scan = scan(&bytes, &process());
            assert_near(lit_length(&scan.path), 8e-3, 1e-12);
            assert_near(scan.path.lit_bounds().unwrap().max[2], 80e-6, 1e-12);
            assert_eq!((scan.layers, scan.warnings), (2, vec![]));
        }
    }
}

#[test]
fn a_choice_that_is_dark_names_what_is_lit() {
    let hatch = "$$HATCHES/1,1,0,0,1000,0";
    let file = text_cli(&format!("$$LAYER/0\n$$LAYER/1\n$$LAYER/2\n{hatch}\n$$LAYER/3\n$$LAYER/4\n{hatch}\n$$LAYER/5"));
    for (layers, words) in [
        ([1, 1], "layer 1 is empty; the first lit one is 3"),
        ([1, 2], "layers 1 to 2 are empty; the first lit one is 3"),
        ([4, 4], "the nearest lit ones are 3 and 5"),
        ([6, 6], "the last lit one is 5"),
    ] {
        assert_refused(&file, &ScanOptions { layers: Some(layers), time_range: Some([0.0, 1e-3]), ..process() }, words);
    }
    let early = ScanOptions { time_range: Some([0.0, 1.0]), ..plain() };
    assert_refused("115,0,0,0,200\n116,1,0,0,0", &early, "it first comes on at 115 s");
}

#[test]
fn a_file_of_another_kind_is_named() {
    let binary_stl = [&b"solid by a careless writer"[..], &[0; 54], &1u32.to_le_bytes(), &[0; 50]].concat();
    for (file, words) in [
        (
            &b"solid c\n facet normal 0 0 1\n  outer loop\n   vertex 0 0 0"[..],
            "this is an STL, which holds a shape and no path; slice it to CLI first",
        ),
        (&binary_stl, "this is an STL"),
        (b"ISO-10303-21;\nHEADER;", "a STEP file"),
        (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3", "an OBJ mesh"),
        (b"<?xml version=\"1.0\"?>\n<Layer/>", "an XML file"),
        (b"-SLCVER 2.0 -UNIT MM\r\n\x1a\0\0", "this is an SLC file"),
        (b"[material]\nname = \"IN625\"", "this is a case"),
    ] {
        assert_refused(file, &plain(), words);
    }
}

#[test]
fn a_profile_follows_its_header_and_loses_no_row_or_column() {
    let diameter = |text: &str| profile::Profile::parse(text).map(|(_, diameter)| diameter.unwrap());
    let radial = diameter("0 9\n2e-5 4\n5e-5 0").unwrap();
    for text in ["r_um,I\n0,9\n20,4\n50,0", "counts;radius (mm)\n9;0\n4;0,02\n0;0,05"] {
        assert_near(diameter(text).unwrap(), radial, 1e-3);
    }
    let gridded = diameter("0 0 1\n1e-5 0 2\n0 2e-5 3\n1e-5 2e-5 4").unwrap();
    assert_near(diameter("I,y (mm),x (um)\n1,0,0\n2,0,10\n3,0.02,0\n4,0.02,10").unwrap(), gridded, 1e-12);
    for (text, words) in [("r,I\nn/a,9\n1,4\n2,0", "line 2"), ("x,y,z,I\n0,0,0,1\n1,0,0,2", "has 4 columns")] {
        assert!(diameter(text).unwrap_err().to_string().contains(words), "{text}");
    }
}
