//! The rows as an SVG chart: a stacked bar for the median run, and a line from the quickest to the slowest.

use std::time::Duration;

use earlog::Goal;

use super::row::{Row, Trial, milliseconds};

const LEFT: f64 = 160.0;
const WIDTH: f64 = 480.0;
const RIGHT: f64 = 160.0;
const LINE: f64 = 26.0;
/// Okabe and Ito's colours, which the colour-blind can tell apart.
const COLOURS: [&str; 6] = [
    "#e69f00", "#0072b2", "#56b4e9", "#009e73", "#cc79a7", "#999999",
];

pub fn draw(goals: &[(Option<Goal>, Vec<Row>)]) -> String {
    let (mut shapes, mut top) = (Vec::new(), LINE / 2.0);
    for (at, ((name, _), colour)) in parts(&Trial::default()).zip(COLOURS).enumerate() {
        let left = LEFT + 95.0 * at as f64;
        shapes.extend([
            bar(left, top, 14.0, colour),
            text(left + 19.0, top, name, "start"),
        ]);
    }
    for (goal, rows) in goals {
        top += 1.5 * LINE;
        let title = goal
            .as_ref()
            .map_or("The program's outputs".into(), Goal::to_string);
        shapes.push(text(LEFT, top, &title, "start"));
        let longest = rows.iter().flat_map(|row| &row.trials).map(Trial::seconds);
        let scale = WIDTH / longest.fold(1e-9, f64::max);
        for row in rows {
            top += LINE;
            shapes.extend(draw_row(row, rows, top, scale));
        }
    }
    let size = format!(
        r#"width="{}" height="{}""#,
        LEFT + WIDTH + RIGHT,
        top + 1.5 * LINE
    );
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13">
<rect width="100%" height="100%" fill="white"/>
{}
</svg>
"#,
        shapes.join("\n")
    )
}

fn draw_row(row: &Row, rows: &[Row], top: f64, scale: f64) -> Vec<String> {
    let ((engine, check), mut left) = (row.names(), LEFT);
    let mut shapes = vec![text(LEFT - 8.0, top, &format!("{engine}, {check}"), "end")];
    let Some([least, median, most]) = row.quantiles() else {
        shapes.push(text(LEFT, top, "gave up", "start"));
        return shapes;
    };
    for ((_, time), colour) in parts(median).zip(COLOURS) {
        let width = scale * time.as_secs_f64();
        shapes.push(bar(left, top, width, colour));
        left += width;
    }
    let [from, to] = [least, most].map(|trial| LEFT + scale * trial.seconds());
    let ratio = row.vs_interp(rows).map(|ratio| format!(", {ratio:.2}×"));
    let total = milliseconds(median.stats.compile_time + median.stats.run_time);
    shapes.push(format!(
        r#"<path d="M{from:.1} {}H{to:.1}" stroke="black"/>"#,
        top + 9.0
    ));
    shapes.push(text(
        to + 6.0,
        top,
        &format!("{total:.1} ms{}", ratio.unwrap_or_default()),
        "start",
    ));
    shapes
}

fn parts(trial: &Trial) -> impl Iterator<Item = (&'static str, Duration)> + use<> {
    [("compiling", trial.stats.compile_time)]
        .into_iter()
        .chain(trial.parts())
}

fn bar(left: f64, top: f64, width: f64, colour: &str) -> String {
    format!(r#"<rect x="{left:.1}" y="{top}" width="{width:.1}" height="18" fill="{colour}"/>"#)
}

fn text(left: f64, top: f64, words: &str, anchor: &str) -> String {
    let words = words.replace(char::is_control, " ").replace('&', "&amp;");
    let words = words.replace('<', "&lt;").replace('>', "&gt;");
    format!(
        r#"<text x="{left:.1}" y="{}" text-anchor="{anchor}">{words}</text>"#,
        top + 14.0
    )
}
