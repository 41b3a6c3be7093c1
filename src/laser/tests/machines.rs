//! The formats of machines: what they mean, what is written, and what a rewritten file keeps.

use super::*;
use crate::archive::{self, Member};

/// A message of protobuf fields, each with its number and its bytes.
fn message(fields: &[(u32, &[u8])]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for (tag, field) in fields {
        prost::encoding::bytes::encode(*tag, &field.to_vec(), &mut bytes);
    }
    bytes
}

fn floats(fields: &[(u32, f32)]) -> Vec<u8> {
    let mut bytes = Vec::new();
    fields.iter().for_each(|(tag, value)| prost::encoding::float::encode(*tag, value, &mut bytes));
    bytes
}

fn integer(tag: u32, value: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    prost::encoding::uint64::encode(tag, &value, &mut bytes);
    bytes
}

fn packed(tag: u32, values: &[f32]) -> Vec<u8> {
    message(&[(tag, bytemuck::cast_slice(values))])
}

/// One plane at 0.04 mm and 1 mm along x, with one set: 200 W at 1 m/s, jumps at 5 m/s, delays of 30 and 70 µs, spots of 50 µs.
fn ovf(blocks: &[Vec<u8>]) -> Vec<u8> {
    let mut file = b"LVF!".to_vec();
    file.extend([0; 16]);
    let mut push = |bytes: &[u8]| {
        let place = file.len() as u64;
        prost::encoding::encode_varint(bytes.len() as u64, &mut file);
        file.extend(bytes);
        place
    };
    let places: Vec<u8> = blocks.iter().flat_map(|block| integer(2, push(block))).collect();
    let notes = message(&[(13, &message(&[(6, &[integer(1, 0), integer(1, 1)].concat())])), (11, b"a machine")]);
    let plane = push(&[floats(&[(2, 1.0), (4, 0.04)]), notes].concat());
    let planes = push(&[integer(1, plane), places].concat());
    let set =
        [floats(&[(1, 200.0), (2, 1e3), (4, 50.0), (5, 5e3), (11, 30.0), (14, 70.0)]), message(&[(251, b"private")])];
    let job = push(&message(&[(3, &message(&[(2, &set.concat())])), (2, &message(&[(3, b"the job")]))]));
    let jobs = push(&[integer(1, job), integer(2, 12)].concat());
    file.splice(4..20, [jobs, planes].into_iter().flat_map(u64::to_le_bytes));
    file
}

fn ovf_hatches(values: &[f32]) -> Vec<u8> {
    message(&[(2, &packed(1, values)), (101, &integer(2, 1))])
}

/// Two lasers, at once and then in turn. Each path is a line of 2 mm at 1 m/s, but for the first of laser b, which has 3 mm.
fn oasis() -> String {
    let style = |name: &str, power: u32| {
        format!(
            "<SegmentStyle><ID>of {name}</ID><VelocityProfileID>v</VelocityProfileID><Traveler><ID>{name}</ID>\
             <Power>{power}</Power><SpotSize>80</SpotSize></Traveler></SegmentStyle>"
        )
    };
    let path = |name: &str, y: u32, length: u32| {
        format!(
            "<Path><NumSegments>1</NumSegments><Start><X>0</X><Y>{y}</Y></Start>\r\n<Segment><SegStyle>of {name}</SegStyle>\
             <End><X>{length}</X><Y>{y}</Y></End></Segment></Path>"
        )
    };
    let trajectory = |mode: &str, paths: [String; 2]| {
        format!("<Trajectory><PathProcessingMode>{mode}</PathProcessingMode>{}</Trajectory>", paths.concat())
    };
    format!(
        "<?xml version=\"1.0\"?><!-- mine --><Layer><Header><LayerNum>3</LayerNum><LayerThickness>0.05</LayerThickness></Header>\
         <VelocityProfileList><VelocityProfile><ID>v</ID><Velocity>1000</Velocity></VelocityProfile></VelocityProfileList>\
         <SegmentStyleList>{}{}</SegmentStyleList><TrajectoryList>{}{}</TrajectoryList></Layer>",
        style("a", 100),
        style("b", 150),
        trajectory("concurrent", [path("a", 0, 2), path("b", 1, 3)]),
        trajectory("sequential", [path("b", 2, 2), path("a", 3, 2)])
    )
}

fn zipped(members: &[(&str, &[u8])]) -> Vec<u8> {
    let members: Vec<Member> =
        members.iter().map(|(name, bytes)| Member { name: (*name).into(), bytes: bytes.to_vec() }).collect();
    archive::pack(&members).unwrap()
}

/// Hatches on the layers at 40 and 80 µm, and an outline on the second.
fn ilt() -> Vec<u8> {
    let line = vec![0.0, 0.0, 2.0, 0.0];
    let layers = [
        (127, vec![], vec![0.04]),
        (132, vec![7, 1], line.clone()),
        (127, vec![], vec![0.08]),
        (132, vec![7, 1], line),
    ];
    let parameters = b"; \xb5\r\n[a_vs.cli]\r\nLaserSpeed = 500 mm/s\r\nLaserPower = 100 watt\r\n[A_vk.cli]\r\nLaserSpeed=250\r\nLaserPower=50";
    zipped(&[
        ("a_vk.cli", text_cli("$$LAYER/80\n$$POLYLINE/1,2,2,0,500,1000,500").as_bytes()),
        ("a_vs.cli", &binary_cli("$$UNITS/1", &layers)),
        ("modelsection_param.txt", parameters),
    ])
}

/// 1 mm at 0.5 m/s and 150 W, between two dark stretches.
fn xypt() -> String {
    (0..300)
        .map(|row| format!("{:.4},1.0,{},0\n", 0.005 * f64::from(row), if (50..250).contains(&row) { 150 } else { 0 }))
        .collect()
}

/// Two layers over an empty one, with jumps, a polyline, a longer wait and a spot.
fn varied() -> Scan {
    let options =
        ScanOptions { jump_speed: Some(4.0), turn_delay: Some(2e-4), layer_delay: Some(3.0), ..Default::default() };
    let file = "$$LAYER/0\n$$LAYER/40\n$$POWER/200\n$$SPEED/800\n$$POWERS/1,150.5\n$$HATCHES/1,2,0,0,2000,0,2000,100,0,100\n\
        $$POWER/0\n$$POLYLINE/1,2,3,0,200,400,200,0,200\n$$POWER/90\n$$POLYLINE/1,2,3,0,200,900,200,900,700\n\
        $$LAYER/80\n$$SPEED/1200\n$$HATCHES/1,2,0,0,0,2000,100,2000,100,0";
    scan(text_cli(file), &options)
}

/// For the fuzzer.
pub fn samples() -> Vec<Vec<u8>> {
    let Scan { path, heights, .. } = varied();
    let written =
        [FileType::Cli, FileType::Ovf, FileType::Scn].map(|kind| kind.write(&path, &heights, None).unwrap().bytes);
    let lists = text_cli("$$LAYER/1\n$$POWERS/0,5,1,6\n$$SPEEDS/1,9\n$$POLYLINE/1,2,3,0,0,9,0,9,9");
    [ovf(&all_kinds_of_block()), oasis().into(), ilt(), xypt()[..400].into(), lists.into()]
        .into_iter()
        .chain(written)
        .collect()
}

fn processes(path: &ScanPath) -> Vec<[f64; 2]> {
    path.lit().map(|lit| [lit.power, (lit.speed() * 1e6).round() / 1e6]).collect()
}

#[test]
fn lists_of_powers_and_speeds_hold_for_their_record() {
    let file = text_cli(
        "$$LAYER/40\n$$POWER/100\n$$SPEED/500\n$$POWERS/1,120,2,140\n$$SPEEDS/2,250\n$$HATCHES/1,3,0,0,9,0,0,1,9,1,0,2,9,2\n\
         $$POWERS/0,60,1,70\n$$POLYLINE/1,2,3,0,0,9,0,9,9\n$$HATCHES/1,1,0,0,9,0",
    );
    let found = scan(file, &ScanOptions::default());
    assert_eq!(
        processes(&found.path),
        [[100.0, 0.5], [120.0, 0.5], [140.0, 0.25], [60.0, 0.5], [70.0, 0.5], [100.0, 0.5]]
    );
    assert!(found.warnings.is_empty(), "{:?}", found.warnings);
    assert_refused(text_cli("$$LAYER/40\n$$POWERS/1,120,0,140"), &process(), "line 7: $$POWERS takes pairs");
    let beyond = scan(text_cli("$$LAYER/40\n$$POWERS/1,120\n$$HATCHES/1,1,0,0,9,0"), &process());
    assert!(beyond.warnings[0].contains("counted from 0"));
}

fn all_kinds_of_block() -> Vec<Vec<u8>> {
    let mut quarter = [floats(&[(2, 1.0)]), packed(4, &[5.0, 0.0])].concat();
    prost::encoding::double::encode(1, &90.0, &mut quarter);
    vec![
        [ovf_hatches(&[0.0, 0.0, 2.0, 0.0]), integer(54, 1)].concat(),
        message(&[(10, &integer(1, 400))]),
        message(&[(3, &packed(1, &[2.0, 0.5]))]),
        message(&[(11, &packed(1, &[2.0, 0.5, 100.0, 3.0, 0.5, 300.0]))]),
        message(&[(4, &quarter)]),
    ]
}

#[test]
fn the_blocks_of_an_ovf_file_are_scanned_with_its_delays() {
    let path = scan(ovf(&all_kinds_of_block()), &ScanOptions::default()).path;
    let lit: Vec<&Segment> = path.lit().collect();
    assert_eq!((lit[0].start, lit[0].end), ([1e-3, 0.0, 4e-5], [3e-3, 0.0, 4e-5]));
    // The hatch, the jump back with both delays, the hatch again, the pause, and the jump to the spot.
    assert_near(lit[1].begin, 2e-3 + 4e-4 + 1e-4, 1e-12);
    assert_near(lit[2].begin, 4.5e-3 + 4e-4 + 1e-4 + 1e-4, 1e-12);
    assert_near(lit[2].duration(), 50e-6, 1e-9);
    assert_near(lit[3..11].iter().map(|step| step.power * step.duration()).sum(), 200.0 * 1e-3, 1e-9);
    assert!(lit[3..11].is_sorted_by(|a, b| a.power < b.power));
    assert_near(lit[11..].iter().map(|chord| chord.length()).sum(), std::f64::consts::FRAC_PI_2 * 1e-3, 1e-4);
    assert_near(lit[lit.len() - 1].end[1], -1e-3, 1e-9);

    assert_refused(ovf(&[message(&[(6, b"")])]), &process(), "byte 20: a block holds ellipses or lines in space");
    assert_refused(ovf(&[ovf_hatches(&[0.0; 6])]), &process(), "no multiple of 4");
    assert_refused(ovf(&[[ovf_hatches(&[0.0; 4]), integer(50, 9)].concat()]), &process(), "no parameter set 9");
    assert_refused(ovf(&[[ovf_hatches(&[]), integer(54, u64::MAX)].concat()]), &process(), "past the limit");
    assert_refused(&ovf(&all_kinds_of_block())[..90], &process(), "damaged");
}

#[test]
fn each_scanner_of_an_oasis_layer_keeps_its_turn() {
    let of = |name: &str| ScanOptions { scanner: Some(name.into()), ..ScanOptions::default() };
    let begins = |scan: &Scan| scan.path.lit().map(|lit| (lit.begin * 1e6).round()).collect::<Vec<_>>();
    let [first, second, both] = [of("a"), of("b"), ScanOptions::default()].map(|options| scan(oasis(), &options));
    assert_eq!(
        [begins(&first), begins(&second), begins(&both)],
        [vec![0.0, 5e3], vec![0.0, 3e3], vec![0.0, 2e3, 5e3, 7e3]]
    );
    assert!(first.warnings.is_empty() && both.warnings[0].contains("\"a\", \"b\""));
    assert_near(first.heights[0], 150e-6, 1e-12);
    assert_eq!(first.thickness, Some(50e-6));
    assert_refused(oasis(), &of("c"), "has only \"a\", \"b\"");
    assert_refused(
        oasis().replace("<Y>3</Y></Start>", "<Y>x</Y></Start>"),
        &process(),
        "line 4: \"x\" is not a number",
    );
    assert_refused(oasis().replace("<ID>v<", "<ID>w<"), &process(), "has the ID \"v\"");
    assert_refused(format!("<?xml version=\"1.0\"?>{}", "<a>".repeat(100_000)), &process(), "nest past the limit");
    assert_refused(oasis().replace("<!-- mine -->", "<!DOCTYPE a [<!ENTITY b \"c\">]>"), &process(), "DTD");

    let layer = |number: u32| oasis().replace("<LayerNum>3", &format!("<LayerNum>{number}"));
    let archive = zipped(&[
        ("x/scan_10.xml", layer(10).as_bytes()),
        ("layer_9.xml", b"<a/>"),
        ("x/scan_9.xml", layer(9).as_bytes()),
    ]);
    assert!(matches!(scan(archive, &of("a")).heights[..], [lower, upper] if lower < upper));
}

#[test]
fn the_members_of_an_ilt_archive_merge_by_height_with_their_own_processes() {
    let found = scan(ilt(), &ScanOptions::default());
    assert_eq!((found.layers, processes(&found.path)), (2, vec![[100.0, 0.5], [50.0, 0.25], [100.0, 0.5]]));
    let cut_short = scan(zipped(&[("a.cli", b"$$UNITS/1\n$$LAYER/1\n$$HATCHES/1,1,0,0,1,0")]), &process());
    assert!(found.warnings.is_empty() && cut_short.warnings[0].contains("\"a.cli\": $$GEOMETRYEND is missing"));
    let mut lying = ilt();
    let size = lying.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap() + 24;
    for (stated, words) in [(9, "damaged"), (u32::MAX - 1, "more than the limit")] {
        lying[size..size + 4].copy_from_slice(&stated.to_le_bytes());
        assert_refused(&lying, &process(), words);
    }
    assert_refused(zipped(&[("inner.cli", &ilt())]), &process(), "\"inner.cli\": this is a zip archive");
}

#[test]
fn even_rows_of_xypt_become_one_move() {
    let found = scan(xypt(), &ScanOptions::default());
    assert_eq!((found.format, processes(&found.path)), (Some(Format::Xypt), vec![[150.0, 0.5]]));
    assert_near(lit_length(&found.path), 1e-3, 1e-9);
    assert_near(found.path.duration(), 3e-3, 1e-9);
    // A circle at a rising speed stays within a micrometre of its rows.
    let place = |row: u32| (1e-5 * f64::from(row * row)).sin_cos();
    let curve: String = (0..500).map(|row| format!("{},{},100,2\n", place(row).0, place(row).1)).collect();
    let path = scan(curve, &ScanOptions::default()).path;
    assert!(path.segments.len() < 250);
    for (row, time) in (1..500).map(|row| (row, 1e-5 * f64::from(row))) {
        let [x, y, _] = path.between(0.0, time).last().unwrap().position(time);
        assert!((x - 1e-3 * place(row).0).hypot(y - 1e-3 * place(row).1) < 1e-6);
    }
}

#[test]
fn every_written_format_reads_back_with_the_times_that_it_leaves_out() {
    let Scan { path, heights, .. } = varied();
    for (_, kind) in FileType::EXTENSIONS.into_iter().filter(|(_, kind)| *kind != FileType::Xml) {
        let written = kind.write(&path, &heights, None).unwrap();
        let Timing { jump_speed, turn_delay, layer_delay } = written.left_out;
        let (turn_delay, layer_delay) = (jump_speed.and(Some(turn_delay)), Some(layer_delay));
        let again = scan(written.bytes, &ScanOptions { jump_speed, turn_delay, layer_delay, ..ScanOptions::default() });
        assert_same_exposure(&again.path, &path);
        assert_eq!(again.layers, if kind == FileType::SixColumns { 2 } else { 3 });
    }
    assert!(FileType::Xml.write(&path, &heights, None).is_err_and(|error| error.to_string().contains("write .scn")));
    let Scan { path, heights, .. } = scan(ovf(&all_kinds_of_block()), &ScanOptions::default());
    let energy = |path: &ScanPath| path.lit().map(|lit| lit.power * lit.duration()).sum::<f64>();
    for (kind, warnings) in [(FileType::Ovf, 0), (FileType::Xml, 1), (FileType::Cli, 1)] {
        let written = kind.write(&path, &heights, None).unwrap();
        assert_near(energy(&scan(written.bytes, &ScanOptions::default()).path), energy(&path), 1e-5);
        assert_eq!(written.warnings.len(), warnings);
    }
}

/// Cuts the second lit vector in two, after a wait. Returns the file, which reads as the edited path does.
#[track_caller]
fn rewritten(file: &[u8], options: &ScanOptions) -> Vec<u8> {
    let Scan { path, format, power_scale, .. } = scan(file, options);
    let edits = || {
        let mut edits = Edits::default();
        (edits.scale, edits.power, edits.speed) = (power_scale, options.power, options.speed);
        let cuts = vec![Cut { until: 0.25, power: 77.0, wait: 1e-3 }, Cut { until: 1.0, power: 88.0, wait: 0.0 }];
        edits.insert(path.lit().nth(1).unwrap(), cuts);
        edits
    };
    let mut used = edits();
    let new = rewrite(file.to_vec(), format.unwrap(), &mut used).unwrap();
    assert_same_exposure(&scan(&new, &ScanOptions { power: None, ..options.clone() }).path, &edits().apply(&path));
    assert_eq!(used.left_over(), 0);
    new
}

#[test]
fn a_rewritten_file_has_the_edits_and_keeps_all_else() {
    let has = |file: &[u8], part: &[u8]| file.windows(part.len()).filter(|bytes| *bytes == part).count();
    let [timed, scaled] =
        [None, Some(300.0)].map(|power| ScanOptions { power, turn_delay: Some(1e-4), ..Default::default() });
    let (head, tail) = (
        b"$$UNITS/1 // \xb5 //\r\n$$LAYER/1\r\n$$POWER/100\r\n$$SPEED/500\r\n$$FOCUS/1\r\n",
        b"$$HATCHES/4,1, 0,5,2.000,5\r\n$$GEOMETRYEND\r\n",
    );
    let file = [head, &b"$$POWERS/2,50\r\n$$POLYLINE/3,1,4,0,0,2,0,2,2,0,0 // a //\r\n"[..], tail].concat();
    let new = rewritten(&file, &timed);
    assert!(new.starts_with(head) && new.ends_with(tail) && has(&new, b"// a //") == 1, "{}", new.escape_ascii());
    assert_eq!((has(&new, b"$$POLYLINE/3,2,"), has(&new, b"$$POWERS")), (5, 0));
    rewritten(&file, &scaled);
    rewritten(
        text_cli("$$LAYER/1\n$$HATCHES/1,2,0,0,900,0,0,90,900,90\n$$LAYER/2\n$$HATCHES/1,1,0,0,900,0").as_bytes(),
        &process(),
    );
    assert_eq!(rewrite(file.clone(), Format::Cli, &mut Edits::default()).unwrap(), file);

    let members = archive::unpack(&rewritten(&ilt(), &timed)).unwrap();
    assert!(members.iter().zip(archive::unpack(&ilt()).unwrap()).skip(1).all(|(new, old)| new.bytes == old.bytes));
    assert_eq!(has(&archive::unpack(&rewritten(&ilt(), &scaled)).unwrap()[1].bytes, b"$$HATCHES/7,1,"), 2);

    let kept = ovf_hatches(&[0.0, 3.0, 2.0, 3.0]);
    let file = ovf(&[ovf_hatches(&[0.0, 0.0, 2.0, 0.0, 2.0, 1.0, 0.0, 1.0]), kept.clone()]);
    let new = rewritten(&file, &ScanOptions::default());
    let counts = [&b"private"[..], b"the job", b"a machine", &kept, &message(&[(101, &integer(2, 1))])]
        .map(|part| has(&new, part));
    assert_eq!(counts, [3, 1, 1, 1, 4]);
    // The contour had both blocks, and now has the five that they have become.
    assert_eq!(has(&new, &message(&[(6, &message(&[(1, &[0, 1, 2, 3, 4])]))])), 1);
    rewritten(&file, &scaled);

    let new = rewritten(oasis().as_bytes(), &timed);
    let counts =
        [&b"<!-- mine -->"[..], b"<SpotSize>80<", b"<NumSegments>4<", b"<SegStyle>of a<"].map(|part| has(&new, part));
    assert_eq!((counts, has(&new, b"\n")), ([1, 5, 1, 2], has(&new, b"\r\n")));
    rewritten(&zipped(&[("scan_1.xml", oasis().as_bytes())]), &scaled);
}
