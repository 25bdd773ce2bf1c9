use super::*;
use crate::syntax::prism::ast::PrismFile;
use crate::syntax::{ModelFile, decode};

const LINK: &str = "table t[src, dst] from \"t.csv\" : double pdr = 0;";
const CLEAN: &str = "1,2: 0.5; 3,1: 1234.25; 3,12: -0.125";

/// The rows of the table `t`, and the warnings.
fn read(declaration: &str, bytes: &[u8]) -> Result<(String, Vec<String>)> {
    let model = Source::new("m", format!("dtmc {declaration} module m endmodule"));
    let file = ModelFile::read(model, &[("t".to_owned(), decode("t.csv", bytes)?)])?;
    let ModelFile::Prism(PrismFile { tables, warnings, .. }) = &file else { unreachable!() };
    let table = &tables.all[0];
    let show = |cell: &Option<Expr>| match cell.as_ref().map(|cell| cell.eval(&[]).unwrap()) {
        Some(crate::model::Value::Int(number)) => tables.keys.show(number).into_owned(),
        Some(value) => value.to_string(),
        None => "-".to_owned(),
    };
    let rows = table.rows.iter().enumerate().map(|(row, keys)| {
        let cells: Vec<_> = table.columns.iter().map(|column| show(&column[row])).collect();
        format!("{}: {}", tables.keys.list(keys), cells.join(" "))
    });
    Ok((rows.collect::<Vec<_>>().join("; "), warnings.clone()))
}

#[track_caller]
fn assert_rows(declaration: &str, text: &str, expected: &str) {
    let (rows, warnings) = read(declaration, text.as_bytes()).unwrap_or_else(|error| panic!("{text}\n{error}"));
    assert_eq!((rows.as_str(), warnings), (expected, Vec::new()), "{text}");
}

#[track_caller]
fn assert_refused(declaration: &str, text: &str, parts: &[&str]) {
    let error = read(declaration, text.as_bytes()).expect_err(text).to_string();
    assert!(parts.iter().all(|part| error.contains(part)), "{text}\n{error}");
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    for text in [
        "src,dst,pdr\n1,2,0.5\n3,1,1234.25\n3,12,-0.125\n",
        "\u{feff}SRC; Dst ;RSSI;PDR\r\n3;12;x;-0,125\r\n;;;\r\n1;2;x;0,5\r\n3;1;;1.234,25",
        "Links, by src and dst\n\npdr\tdst\tsrc\n0,5\t2\t1\n1 234,25\t1\t3\n−0,125\t12\t3\n",
        "{\"src\": 1, \"dst\": 2}\nsrc,dst,note,pdr\n1,2,\"a, b\nc\",5e-1\n3,1,,\"1,234.25\"\n3.0,12.0,5\" off,-.125\n",
        "  src   dst  pdr\n1 2 0.5\n\n# moved\n3\t1  1234.25\n   3 12 -0.125  \n",
        "# src dst pdr\n1 2 0,5\n3 1 1234,25\n3 12 -0,125\n",
        "\"src\", \"dst\", \"PDR (share)\",\n\"1\", \"2\", \"0.5\",\nsrc,dst,PDR (share),\n3,1,1234.25,\n3,12,-0.125,\n",
        "src  dst  site name  pdr\n1  2  east wing  0.5\n3  1  roof  1234.25\n3  12  car park 2  -0.125\n",
        "src\t\tdst\tpdr\n1\t\t2\t0.5\n3\t\t1\t1234.25\n3\t\t12\t-0.125\n",
        "sep=|\nsrc|dst|pdr\n1|2|0.5\n3|1|1234.25\n3|12|-0.125\n",
    ] {
        assert_rows(LINK, text, CLEAN);
    }
}

#[test]
fn encodings_and_gzip_are_undone() {
    let text = "src;dst;pdr;Größe\n1;2;0,5;é\n3;1;1234,25;\n3;12;-0,125;\n";
    let utf16: Vec<_> = format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    std::io::Write::write_all(&mut gzip, text.as_bytes()).unwrap();
    for bytes in [utf16, encoding_rs::WINDOWS_1252.encode(text).0.into_owned(), gzip.finish().unwrap()] {
        assert_eq!(read(LINK, &bytes).unwrap().0, CLEAN);
    }
}

#[test]
fn columns_are_read_in_order_without_a_header() {
    let plain = "table t[src, dst] from \"t.csv\" without header : double pdr;";
    for text in [
        "1,2,0.5\n3,1,1234.25\n3,12,-0.125",
        "1, 2, 0.5\n3, 1, 1234.25\n3, 12, -0.125",
        "# links\n1 2 0,5 a\n3 1 1234,25 b\n3 12 -0,125 c",
        "1;2;0,5\n3;1;1234,25\n3;12;-0,125",
    ] {
        assert_rows(plain, text, CLEAN);
    }
    let (rows, warnings) = read(plain, b"from to quality\n1 2 0.5\n").unwrap();
    assert_eq!(rows, "1,2: 0.5");
    assert!(warnings[0].starts_with("t.csv:1: `from to quality` is taken for a title"), "{warnings:?}");
    assert_refused(plain, "1 2 high\n3 1 0.5", &["t.csv:1:5", "`high` in the column `pdr`"]);
    assert_refused(plain, "1,2,1\n3,1,0,5", &["t.csv:2", "4 cells"]);
    assert_refused("table t[id] from \"t.csv\" without header : double x;", "a 1,5", &["commas or the spaces"]);
}

#[test]
fn what_can_be_read_in_two_ways_is_refused_or_settled() {
    assert_refused(LINK, "src;dst;pdr\n1;2;1.234\n", &["t.csv:2", "`1.234`", "with decimal point"]);
    assert_refused(LINK, "src\tdst\tpdr\n1\t2\t1,234\n", &["t.csv:2", "`1,234`", "thousands"]);
    assert_refused(LINK, "src;dst;pdr\n1;2;0.5\n1;3;0,5\n1;4;1,234", &["t.csv:4", "`1,234`"]);
    assert_refused(LINK, "src,dst,pdr\n1,2,0,5\n", &["t.csv:2", "4 cells", "decimal commas"]);
    assert_refused(LINK, "src,dst,pdr,\n1,2,0,5\n", &["t.csv:2", "4 cells"]);
    assert_refused(LINK, "src dst rssi pdr\n1 2 0.5\n", &["t.csv:2", "3 cells", "`pdr`"]);
    assert_refused(LINK, "src,dst,pdr,note\n1,2,0.5,\"open\n1,3,0.5,\n", &["t.csv:2", "never closed"]);
    assert_refused(LINK, "src,dst,Pdr,PDR\n1,2,0.5,0.6\n", &["t.csv:1", "several columns `pdr`"]);
    assert_rows(LINK, "src;dst;pdr\n1;2;1.234\n1;3;0,5", "1,2: 1234; 1,3: 0.5");
    assert_rows(LINK, "src;dst;pdr\n1;2;1.234\n1;3;0.5", "1,2: 1.234; 1,3: 0.5");
    assert_rows(LINK, "src;dst;pdr\n1;2;1,234", "1,2: 1.234");
    assert_rows("table t[id] from \"t.csv\" with decimal point : double x;", "id;x\n1;1.234", "1: 1.234");
}

#[test]
fn faults_name_the_line_and_the_column() {
    for cell in ["high", "", "NaN", "inf", "#DIV/0!", "90%", "0.5 dB", "1e999", "0.5.1"] {
        assert_refused(LINK, &format!("title\n\nsrc,dst,pdr\n\n1,2,0.5\n1,3,{cell}\n"), &["t.csv:6:", "column `pdr`"]);
    }
    assert_refused(LINK, "src,dst,pdr\n1,2,0.5\nTotal,2,0.5\n", &["t.csv:3:1", "`Total` in the column `src`"]);
    assert_refused(LINK, "src,dst,pdr\n1.5,2,0.5\n", &["t.csv:2:1", "not a whole number"]);
    assert_refused(LINK, "title\nsrc,dst,prr\n1,2,0.5\n", &["t.csv:2", "no column `pdr`", "pdr from \"prr\""]);
    assert_refused(LINK, "1,2,0.5\n", &["t.csv:1", "no column `src`", "without header"]);
    assert_refused(LINK, "src,dst,pdr\n5,2,0.5\n1,3,1\n5,2,0.5\n1,3,1", &["t.csv:4:1", "`t[5,2]`", "at t.csv:2"]);
}

#[test]
fn rows_of_one_key_are_averaged_where_the_column_says_so() {
    let mean = "table t[id] from \"t.csv\" : double pdr mean = 0, bool up from \"Is up\";";
    assert_rows(mean, "id,pdr,is_up\n1,0.1,yes\n2,1,0\n1,0.2,TRUE\n1,0.6,1", "1: 0.3 true; 2: 1 false");
    assert_refused(mean, "id,pdr,is_up\n1,0.1,yes\n1,0.2,no", &["t.csv:3", "at t.csv:2", "another `Is up`"]);
}

#[test]
fn text_keys_are_kept_as_written_in_natural_order() {
    let node = "table t[id] from \"t.csv\" : int parent = -1;";
    assert_rows(node, "id,parent\nn10,n2\nn2,-1", "n2: -1; n10: n2");
    assert_rows(node, "id,parent\n00E2,00E1\n00E1,0010\n0010,0", "00E1: 0010; 00E2: 00E1; 0010: 0");
    assert_rows("table t[text id] from \"t.csv\";", "id\nsink\n2\n1.0", "2: ; 1.0: ; sink: ");
    assert_refused(node, "id,parent\na,b", &["t.csv:2", "`b` in the column `parent`", "key of any table"]);
    assert_refused(node, "id,parent\nsink,0\n1,0", &["t.csv:2", "`text id`"]);
    let (rows, warnings) = read(node, b"id,parent\na,\nb,a").unwrap();
    assert_eq!((rows.as_str(), warnings.len()), ("a: -; b: a", 1));
}

#[test]
fn addresses_of_digits_keep_their_leading_zeros() {
    let node = "table t[id] from \"t.csv\" : int v;";
    assert_rows(node, "id,v\n0012001200120012,1\n9012001200120013,2", "0012001200120012: 1; 9012001200120013: 2");
    assert_rows(node, "id,v\n0002,1\n0010,2", "0002: 1; 0010: 2");
    assert_rows(node, "id,v\n02,1\n10,2", "2: 1; 10: 2");
}

#[test]
fn two_spellings_of_a_key_get_a_warning() {
    let warnings =
        |one, other| read("table t[text id] from \"t.csv\";", format!("id\n{one}\n{other}").as_bytes()).unwrap().1;
    for (one, other) in
        [("4b:0A", "4b:0a"), ("4b:0a", "4B-0A"), ("00:12:4b:0a", "0012.4b0a"), ("a:b", "ab"), ("0010", "10")]
    {
        let start = format!("t.csv:3: the key `{other}` differs from `{one}` at t.csv:2");
        assert!(matches!(&warnings(one, other)[..], [only] if only.starts_with(&start)), "{one} {other}");
    }
    for (one, other) in [("r1_11", "r11_1"), ("n1", "n10"), ("sink\n-1", "1"), ("0010", "0100")] {
        assert_eq!(warnings(one, other), [""; 0]);
    }
}
