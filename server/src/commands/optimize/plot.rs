//! Just enough SVG for the report: labelled axes, bars, dots, lines and heat maps.

use std::ops::RangeInclusive;

/// The colours of series, which readers with any kind of colour vision can tell apart.
pub(super) const COLOURS: [&str; 7] =
    ["#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9", "#555555"];

const LEFT: f64 = 84.0;
const TOP: f64 = 48.0;
const HEIGHT: f64 = 400.0;
const BOTTOM: f64 = TOP + HEIGHT;

pub(super) struct Axis {
    label: String,
    range: RangeInclusive<f64>,
    logarithmic: bool,
}

impl Axis {
    /// From 0 to `most`.
    pub(super) fn linear(label: &str, most: f64) -> Self {
        let most = if most > 0.0 { most } else { 1.0 };
        Self { label: label.to_owned(), range: 0.0..=most, logarithmic: false }
    }

    /// From a little below 1 to a little beyond `most`.
    pub(super) fn logarithmic(label: &str, most: f64) -> Self {
        Self { label: label.to_owned(), range: 0.7..=most.max(7.0) * 1.5, logarithmic: true }
    }

    /// How far along the axis `value` lies, from 0 to 1.
    fn share(&self, value: f64) -> f64 {
        let (least, most) = (*self.range.start(), *self.range.end());
        let value = value.clamp(least, most);
        if self.logarithmic { (value / least).ln() / (most / least).ln() } else { value / most }
    }

    fn ticks(&self) -> impl Iterator<Item = f64> + '_ {
        let most = *self.range.end();
        let power = 10f64.powf((most / 6.0).log10().floor());
        let step = [1.0, 2.0, 5.0].into_iter().find(|step| most / (step * power) <= 6.0);
        let step = step.unwrap_or(10.0) * power;
        let tick = move |n| if self.logarithmic { 10f64.powi(n) } else { f64::from(n) * step };
        (0..).map(tick).take_while(move |&tick| tick <= most * 1.000_001)
    }
}

/// A number in a few characters.
fn brief(number: f64) -> String {
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (scale, unit) = units.into_iter().find(|unit| number >= unit.0).unwrap_or((1.0, ""));
    let digits = format!("{:.3}", number / scale);
    format!("{}{unit}", digits.trim_end_matches('0').trim_end_matches('.'))
}

/// From black through purple and orange to pale yellow, as `share` goes from 0 to 1.
fn heat(share: f64) -> String {
    const STOPS: [[f64; 3]; 5] =
        [[4., 4., 16.], [80., 24., 112.], [184., 56., 88.], [248., 144., 24.], [252., 252., 176.]];
    let place = share.clamp(0.0, 1.0) * 4.0;
    let stop = (place as usize).min(3);
    let (low, high, part) = (STOPS[stop], STOPS[stop + 1], place - stop as f64);
    let [r, g, b] =
        [0, 1, 2].map(|channel| (low[channel] + part * (high[channel] - low[channel])) as u8);
    format!("#{r:02x}{g:02x}{b:02x}")
}

/// One chart. Its texts are the program's own, so nothing needs escaping.
pub(super) struct Plot {
    title: String,
    x: Axis,
    y: Axis,
    width: f64,
    body: String,
    legend: usize,
}

impl Plot {
    pub(super) fn new(title: &str, x: Axis, y: Axis) -> Self {
        Self { title: title.to_owned(), x, y, width: 600.0, body: String::new(), legend: 0 }
    }

    fn at(&self, x: f64, y: f64) -> (f64, f64) {
        (LEFT + self.x.share(x) * self.width, BOTTOM - self.y.share(y) * HEIGHT)
    }

    fn rectangle(&mut self, (x, y): (f64, f64), (width, height): (f64, f64), style: &str) {
        self.body += &format!(
            r#"<rect x="{x:.2}" y="{y:.2}" width="{width:.2}" height="{height:.2}" {style}/>"#
        );
        self.body.push('\n');
    }

    fn text(&mut self, (x, y): (f64, f64), style: &str, text: &str) {
        self.body += &format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {style}>{text}</text>\n");
    }

    /// Adds an entry to the legend.
    pub(super) fn name(&mut self, name: &str, colour: &str) {
        let (x, y) = (LEFT + self.width + 16.0, TOP + 22.0 * self.legend as f64);
        self.rectangle((x, y), (12.0, 12.0), &format!(r#"fill="{colour}""#));
        self.text((x + 18.0, y + 11.0), "", name);
        self.legend += 1;
    }

    /// Bars that let those behind them show: each from an x to an x, with a height.
    pub(super) fn bars(&mut self, colour: &str, bars: impl Iterator<Item = [f64; 3]>) {
        for [from, to, height] in bars {
            let (corner, (right, _)) = (self.at(from, height), self.at(to, 0.0));
            let style = format!(r#"fill="{colour}" fill-opacity="0.7""#);
            self.rectangle(corner, (right - corner.0, BOTTOM - corner.1), &style);
        }
    }

    pub(super) fn dots(&mut self, colour: &str, radius: f64, dots: impl Iterator<Item = [f64; 2]>) {
        for [x, y] in dots {
            let (x, y) = self.at(x, y);
            self.body +=
                &format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="{radius}" fill="{colour}"/>"#);
            self.body.push('\n');
        }
    }

    pub(super) fn line(&mut self, colour: &str, points: impl Iterator<Item = [f64; 2]>) {
        let points = points.map(|[x, y]| self.at(x, y)).map(|(x, y)| format!("{x:.1},{y:.1} "));
        let points: String = points.collect();
        self.body += &format!(
            "<polyline points=\"{points}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\"/>\n"
        );
    }

    /// Fills a square plot with `values`, `columns` to a row from the bottom up, and adds a key.
    pub(super) fn heat_map(&mut self, values: &[f64], columns: usize, unit: &str) {
        self.width = HEIGHT;
        let most = values.iter().copied().fold(1.0, f64::max);
        let rows = values.len().div_ceil(columns).max(1);
        let size = (self.width / columns as f64, HEIGHT / rows as f64);
        // Each overlaps the next a little, or rounding would leave seams.
        let drawn = (size.0 + 0.05, size.1 + 0.05);
        let fill = |share| format!(r#"fill="{}" shape-rendering="crispEdges""#, heat(share));
        for (index, value) in values.iter().enumerate() {
            let (column, row) = ((index % columns) as f64, (index / columns + 1) as f64);
            // The root keeps thin regions visible beside the dense centre.
            let style = fill((value / most).sqrt());
            self.rectangle((LEFT + column * size.0, BOTTOM - row * size.1), drawn, &style);
        }
        let key = LEFT + self.width + 16.0;
        for step in 1..=100 {
            let share = f64::from(step) / 100.0;
            self.rectangle((key, BOTTOM - share * HEIGHT), (16.0, HEIGHT / 99.0), &fill(share));
        }
        for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
            let label = format!("{:.0} {unit}", most * share * share);
            self.text((key + 22.0, BOTTOM - share * HEIGHT + 4.0), "", &label);
        }
    }

    pub(super) fn finish(mut self) -> String {
        const MIDDLE: &str = r#"text-anchor="middle""#;
        const INK: &str = r##"fill="#333""##;
        for tick in self.x.ticks().collect::<Vec<_>>() {
            let (x, _) = self.at(tick, 0.0);
            self.rectangle((x - 0.5, BOTTOM), (1.0, 5.0), INK);
            self.text((x, BOTTOM + 20.0), MIDDLE, &brief(tick));
        }
        for tick in self.y.ticks().collect::<Vec<_>>() {
            let (_, y) = self.at(0.0, tick);
            self.rectangle((LEFT - 5.0, y - 0.5), (5.0, 1.0), INK);
            self.text((LEFT - 9.0, y + 4.0), r#"text-anchor="end""#, &brief(tick));
        }
        self.rectangle((LEFT, TOP), (self.width, HEIGHT), r##"fill="none" stroke="#333""##);
        let (title, across, up) = (self.title.clone(), self.x.label.clone(), self.y.label.clone());
        self.text((LEFT, TOP - 18.0), r#"font-size="16" font-weight="bold""#, &title);
        self.text((LEFT + self.width / 2.0, BOTTOM + 44.0), MIDDLE, &across);
        self.text(
            (-TOP - HEIGHT / 2.0, 24.0),
            &format!(r#"{MIDDLE} transform="rotate(-90)""#),
            &up,
        );
        let (width, height) = (LEFT + self.width + 170.0, BOTTOM + 60.0);
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
             viewBox=\"0 0 {width} {height}\" font-family=\"sans-serif\" font-size=\"13\">\n\
             <title>{title}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
            self.body
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_fall_on_round_numbers() {
        let labels = |axis: Axis| axis.ticks().map(brief).collect::<Vec<_>>().join(" ");
        assert_eq!(labels(Axis::linear("", 1.0)), "0 0.2 0.4 0.6 0.8 1");
        assert_eq!(labels(Axis::linear("", 23_000.0)), "0 5k 10k 15k 20k");
        assert_eq!(labels(Axis::logarithmic("", 2117.0)), "1 10 100 1k");
    }
}
