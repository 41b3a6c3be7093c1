//! Fields for ParaView: one HDF5 file per snapshot in `fields/`, and one XDMF index per level that lists them all.
//!
//! Each time step is a spatial collection, even of one grid: outside a collection, VTK's reader keeps the extent of
//! the first step and misreads a grid that has changed size.

use std::path::{Path, PathBuf};

use super::hdf::{Contents, share};
use super::layout::FIELDS;
use super::series::Numbered;
use super::write_atomically;
use crate::error::{Error, Result};
use crate::part::Triangles;
use crate::ranks::Group;
use crate::solver::view::{Cells, Fields, Grid};

const FORMAT_VERSION: u32 = 1;
const LEVELS: [&str; 2] = ["global", "local"];
const TAIL: &str = "</Grid></Domain></Xdmf>\n";

fn head(name: &str, collection: &str) -> String {
    format!(
        r#"<?xml version="1.0"?>
<Xdmf Version="2.0"><Domain><Grid Name="{name}" GridType="Collection" CollectionType="{collection}">
<Information Name="format_version" Value="{FORMAT_VERSION}"/>
"#
    )
}

/// A mesh that an earlier snapshot holds.
struct StoredMesh {
    /// Of this rank's share.
    checksum: u32,
    xml: String,
}

/// Writes the files of snapshots. Every method is collective.
pub struct SnapshotWriter<'a> {
    group: &'a Group,
    folder: PathBuf,
    meshes: [Option<StoredMesh>; 2],
}

impl<'a> SnapshotWriter<'a> {
    /// For a run's folder. Not collective.
    pub fn new(folder: &Path, group: &'a Group) -> Self {
        Self { group, folder: folder.join(FIELDS), meshes: [None, None] }
    }

    /// Removes the snapshots from number `first` on.
    pub fn remove_from(&self, first: usize) -> Result<()> {
        Numbered::open(self.group, self.folder.clone(), first..usize::MAX).map(drop)
    }

    /// Writes the global level and, if there are two, the local one. Returns each level's entry for its index.
    pub fn write(&mut self, number: usize, time: f64, levels: &[&Fields]) -> Result<Vec<String>> {
        let times = [time];
        let mut snapshot = Snapshot::new(self.group, format!("{FIELDS}/{}", Numbered::name(number)));
        snapshot.contents.whole("time", &times);
        let mut entries = Vec::new();
        for ((fields, name), mesh) in levels.iter().zip(LEVELS).zip(&mut self.meshes) {
            let head = format!(
                r#"<Grid Name="{name}" GridType="Collection" CollectionType="Spatial"><Time Value="{time:e}"/>"#
            );
            entries.push(format!("{head}\n{}</Grid>\n", snapshot.add(name, fields, mesh)?));
        }
        snapshot.contents.write(&self.folder.join(Numbered::name(number))).map(|_| entries)
    }

    /// Syncs the names of the files.
    pub fn sync(&self) -> Result<()> {
        self.group.on_first(|| super::sync(&self.folder)).map(drop)
    }
}

/// Writes each level's index from the entries of all snapshots. A level with none has no index. For one rank.
pub fn write_indices<'a>(folder: &Path, snapshots: impl Iterator<Item = &'a Vec<String>> + Clone) -> Result<()> {
    for (level, name) in LEVELS.into_iter().enumerate() {
        let path = folder.join(format!("{name}.xdmf"));
        let entries: String = snapshots.clone().filter_map(|entries| entries.get(level).map(String::as_str)).collect();
        if entries.is_empty() {
            super::remove(&path)?;
        } else {
            write_atomically(&path, (head(name, "Temporal") + &entries + TAIL).as_bytes())?;
        }
    }
    Ok(())
}

/// Writes a field that has no time as `NAME.h5` and `NAME.xdmf`. Collective.
pub fn write_alone(folder: &Path, name: &str, group: &Group, fields: &Fields) -> Result<()> {
    let mut snapshot = Snapshot::new(group, format!("{name}.h5"));
    let xml = snapshot.add(name, fields, &mut None)?;
    snapshot.write_alone(folder, name, &xml)
}

/// `width` values for each point.
pub struct PointArray {
    pub name: &'static str,
    pub width: usize,
    pub values: Vec<f32>,
}

/// The same for a surface, which only the first rank may have. Collective.
pub fn write_surface(
    folder: &Path,
    name: &str,
    group: &Group,
    surface: &Triangles,
    arrays: &[PointArray],
) -> Result<()> {
    let mut snapshot = Snapshot::new(group, format!("{name}.h5"));
    let (first, points) = group.line_up(surface.points.len());
    let (first_facet, facets) = group.line_up(surface.corners.len());
    let paths = ["cells", "points"].map(|array| format!("{name}/0/{array}"));
    snapshot.contents.part(&paths[0], vec![facets, 3], 3 * first_facet, surface.corners.as_flattened());
    snapshot.contents.part(&paths[1], vec![points, 3], 3 * first, surface.points.as_flattened());
    let mut xml = format!(
        r#" <Grid Name="{name}_0"><Topology TopologyType="Triangle" NumberOfElements="{facets}">{}</Topology><Geometry GeometryType="XYZ">{}</Geometry>"#,
        snapshot.item(&paths[0], "Int", 4, &[facets, 3]),
        snapshot.item(&paths[1], "Float", 8, &[points, 3])
    );
    for array in arrays {
        let path = format!("{name}/0/{}", array.name);
        let (kind, shape) =
            if array.width == 1 { ("Scalar", vec![points]) } else { ("Vector", vec![points, array.width]) };
        let item = snapshot.item(&path, "Float", 4, &shape);
        xml += &format!(r#"<Attribute Name="{}" AttributeType="{kind}" Center="Node">{item}</Attribute>"#, array.name);
        snapshot.contents.part(&path, shape, array.width * first, &array.values[..]);
    }
    snapshot.write_alone(folder, name, &(xml + "</Grid>\n"))
}

/// One HDF5 file under construction. Its methods add arrays and return the XDMF that describes them.
struct Snapshot<'a> {
    group: &'a Group,
    /// As the index names it.
    file: String,
    contents: Contents<'a>,
}

impl<'a> Snapshot<'a> {
    fn new(group: &'a Group, file: String) -> Self {
        Self { group, file, contents: Contents::new(group, FORMAT_VERSION) }
    }

    fn write_alone(self, folder: &Path, name: &str, xml: &str) -> Result<()> {
        let text = head(name, "Spatial") + xml + TAIL;
        self.contents.write(&folder.join(format!("{name}.h5")))?;
        self.group.on_first(|| write_atomically(&folder.join(format!("{name}.xdmf")), text.as_bytes())).map(drop)
    }

    fn item(&self, path: &str, kind: &str, bytes: usize, shape: &[usize]) -> String {
        let file = &self.file;
        let shape = spaced(shape);
        format!(
            r#"<DataItem Format="HDF" NumberType="{kind}" Precision="{bytes}" Dimensions="{shape}">{file}:/{path}</DataItem>"#
        )
    }

    fn add(&mut self, level: &str, fields: &'a Fields, stored: &mut Option<StoredMesh>) -> Result<String> {
        match fields {
            Fields::Grids { names, grids } => {
                Ok(grids.iter().enumerate().map(|(number, grid)| self.add_grid(level, number, names, grid)).collect())
            }
            Fields::Cells(cells) => self.add_cells(level, cells, stored),
        }
    }

    fn add_grid(&mut self, level: &str, number: usize, names: &[&str], grid: &'a Grid) -> String {
        let shape = [2, 1, 0].map(|axis| grid.axes[axis].len());
        let mut xml = format!(
            r#" <Grid Name="{level}_{number}"><Topology TopologyType="3DRectMesh" Dimensions="{}"/>"#,
            spaced(&shape)
        );
        xml += r#"<Geometry GeometryType="VXVYVZ">"#;
        for (name, planes) in ["x", "y", "z"].iter().zip(&grid.axes) {
            let path = format!("{level}/{number}/{name}");
            self.contents.whole(&path, planes);
            xml += &self.item(&path, "Float", 8, &[planes.len()]);
        }
        xml += "</Geometry>";
        let first = share(self.group, shape.iter().product()).start;
        for (name, values) in names.iter().zip(in_file_order(self.group, grid, names.len())) {
            let path = format!("{level}/{number}/{name}");
            self.contents.part(&path, shape.to_vec(), first, values);
            xml += &attribute(name, &self.item(&path, "Float", 4, &shape));
        }
        xml + "</Grid>\n"
    }

    fn add_cells(&mut self, level: &str, cells: &'a Cells, stored: &mut Option<StoredMesh>) -> Result<String> {
        let (first, points) = self.group.line_up(cells.points.len());
        if points == 0 {
            return Ok(String::new());
        }
        let topology = self.group.agree(mixed_topology(cells, first))?;
        let mut hasher = crc32fast::Hasher::new();
        hasher.update(bytemuck::cast_slice(&cells.points));
        hasher.update(bytemuck::cast_slice(&topology));
        let checksum = hasher.finalize();
        let has_changed = self.group.any(stored.as_ref().is_none_or(|mesh| mesh.checksum != checksum));
        let mesh = match stored {
            Some(mesh) if !has_changed => mesh,
            _ => stored.insert(StoredMesh { checksum, xml: self.add_mesh(level, cells, topology, first, points) }),
        };
        let path = format!("{level}/0/temperature");
        self.contents.part(&path, vec![points], first, &cells.temperature[..]);
        let temperature = attribute("temperature", &self.item(&path, "Float", 8, &[points]));
        Ok(format!(" <Grid Name=\"{level}_0\">{}{temperature}</Grid>\n", mesh.xml))
    }

    fn add_mesh(&mut self, level: &str, cells: &'a Cells, topology: Vec<i64>, first: usize, points: usize) -> String {
        let (_, count) = self.group.line_up(cells.types.len());
        let (start, length) = self.group.line_up(topology.len());
        let paths = ["cells", "points"].map(|name| format!("{level}/0/{name}"));
        self.contents.part(&paths[0], vec![length], start, topology);
        self.contents.part(&paths[1], vec![points, 3], first * 3, cells.points.as_flattened());
        format!(
            r#"<Topology TopologyType="Mixed" NumberOfElements="{count}">{}</Topology><Geometry GeometryType="XYZ">{}</Geometry>"#,
            self.item(&paths[0], "Int", 8, &[length]),
            self.item(&paths[1], "Float", 8, &[points, 3])
        )
    }
}

fn spaced(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" ")
}

fn attribute(name: &str, item: &str) -> String {
    format!(r#"<Attribute Name="{name}" AttributeType="Scalar" Center="Node">{item}</Attribute>"#)
}

/// Each cell as XDMF's number for its type and then its points, where this rank's points are numbered from `first`.
fn mixed_topology(cells: &Cells, first: usize) -> Result<Vec<i64>> {
    /// VTK's and XDMF's numbers: triangle, quadrilateral, tetrahedron and hexahedron, of degree 1 and then 2;
    /// wedge and pyramid.
    const TYPES: [(u8, i64); 10] =
        [(5, 4), (9, 5), (10, 6), (12, 9), (22, 36), (28, 35), (24, 38), (29, 50), (13, 8), (14, 7)];
    let mut topology = Vec::with_capacity(cells.types.len() + cells.connectivity.len());
    let mut start = 0;
    for (kind, &end) in cells.types.iter().zip(&cells.ends) {
        let known = TYPES.iter().find(|(vtk, _)| vtk == kind);
        topology.push(known.ok_or_else(|| Error::failure(format!("cells of VTK type {kind} cannot be written")))?.1);
        topology.extend(cells.connectivity[start..end].iter().map(|point| (first + point) as i64));
        start = end;
    }
    Ok(topology)
}

/// Trades the blocks' values so that each rank has its `share` of each array, and can write it in one piece.
/// Collective.
fn in_file_order(group: &Group, grid: &Grid, arrays: usize) -> Vec<Vec<f32>> {
    let [nx, ny, nz] = grid.axes.each_ref().map(Vec::len);
    let own = share(group, nx * ny * nz);
    let each = (nx * ny * nz).div_ceil(group.size());
    // A run is a place in the receiver's share and a length. Its values follow one another array by array.
    let mut runs = vec![Vec::<[usize; 2]>::new(); group.size()];
    let mut values = vec![Vec::<f32>::new(); group.size()];
    for block in &grid.blocks {
        let [x, y, z] = block.start;
        let [width, rows, planes] = block.count;
        for row in 0..rows * planes {
            let start = ((z + row / rows) * ny + y + row % rows) * nx + x;
            let mut done = 0;
            while done < width {
                let rank = (start + done) / each;
                let place = (start + done) % each;
                let length = (width - done).min(each - place);
                runs[rank].push([place, length]);
                for array in block.values.iter() {
                    values[rank].extend_from_slice(&array[row * width + done..][..length]);
                }
                done += length;
            }
        }
    }
    let mut ordered = vec![vec![f32::NAN; own.len()]; arrays];
    for (runs, values) in group.route(runs).into_iter().zip(group.route(values)) {
        let mut rest = &values[..];
        for [place, length] in runs {
            for array in &mut ordered {
                array[place..place + length].copy_from_slice(&rest[..length]);
                rest = &rest[length..];
            }
        }
    }
    ordered
}
