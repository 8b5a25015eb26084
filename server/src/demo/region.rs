//! What one region of the demo graph holds, and the vocabulary that all of them share.

use fastrand::Rng;

use super::names;
use super::triples::{Thing, Triples};

/// The mean number of triples in a region.
pub(super) const TRIPLES: u64 = 5_000;

/// A kind of thing: the stem of its IRIs, and how many of them each region has.
#[derive(Clone, Copy)]
struct EntityClass(&'static str, u64);

const CITY: EntityClass = EntityClass("city", 12);
const ACTOR: EntityClass = EntityClass("actor", 240);
const DIRECTOR: EntityClass = EntityClass("director", 24);
const FILM: EntityClass = EntityClass("film", 200);
const ARTIST: EntityClass = EntityClass("artist", 40);
const ARTWORK: EntityClass = EntityClass("artwork", 200);
const MUSEUM: EntityClass = EntityClass("museum", 10);
const CURATOR: EntityClass = EntityClass("curator", MUSEUM.1);

const REGIONS_PER_COUNTRY: u64 = 8;

#[rustfmt::skip]
const CLASSES: &[&str] = &[
    "Dataset", "Country", "Province", "City", "Actor", "Director", "Film", "Genre", "Artist",
    "Artwork", "Movement", "Museum", "Curator",
];
#[rustfmt::skip]
const GENRES: &[&str] = &[
    "Drama", "Comedy", "Thriller", "Documentary", "Romance", "Adventure", "Animation", "Mystery",
    "Musical", "Western", "Fantasy", "Science fiction",
];
#[rustfmt::skip]
const MOVEMENTS: &[&str] = &[
    "Gridism", "Latticism", "New Adjacency", "Late Diagonal", "Hopism", "Cellular Realism",
    "The Relay School", "Midpointillism",
];

/// The classes, genres and movements, and a notice that the data is synthetic.
pub(super) fn write_vocabulary(out: &mut Triples) {
    out.about(Thing("dataset", 0), "Dataset", "Hopgrid demo graph (synthetic)");
    out.text("notice", "Synthetic data: every person, place, film and artwork here is made up.");
    for class in CLASSES {
        out.class(class);
    }
    for (number, genre) in (0..).zip(GENRES) {
        out.about(Thing("genre", number), "Genre", genre);
    }
    for (number, movement) in (0..).zip(MOVEMENTS) {
        out.about(Thing("movement", number), "Movement", movement);
    }
}

/// Writes region `number` of `regions`.
pub(super) fn write(out: &mut Triples, number: u64, regions: u64, seed: u64) {
    let rng = Rng::with_seed(Rng::with_seed(seed).u64(..) ^ Rng::with_seed(number).u64(..));
    let mut region = Region { out, rng, number, regions };
    region.places();
    region.people(ACTOR, "Actor");
    region.people(DIRECTOR, "Director");
    region.films();
    region.people(ARTIST, "Artist");
    region.people(CURATOR, "Curator");
    region.museums();
    region.artworks();
}

struct Region<'a> {
    out: &'a mut Triples,
    rng: Rng,
    number: u64,
    regions: u64,
}

impl Region<'_> {
    fn places(&mut self) {
        let country = Thing("country", self.number / REGIONS_PER_COUNTRY);
        if self.number.is_multiple_of(REGIONS_PER_COUNTRY) {
            self.out.about(country, "Country", &names::place(&mut self.rng));
        }
        let province = Thing("province", self.number);
        self.out.about(province, "Province", &names::place(&mut self.rng));
        self.out.link("locatedIn", country);
        self.out.link("capital", Thing(CITY.0, self.number * CITY.1));
        self.out.value("area", self.rng.u32(800..90_000), "integer");
        if self.number > 0 {
            self.out.link("borders", Thing("province", self.number - 1));
        }
        for (rank, city) in (1..).zip(self.own(CITY)) {
            self.out.about(city, "City", &names::place(&mut self.rng));
            self.out.link("locatedIn", province);
            self.out.value("population", self.rng.u32(400_000..2_000_000) / rank, "integer");
        }
    }

    fn people(&mut self, kind: EntityClass, class: &str) {
        for person in self.own(kind) {
            self.out.about(person, class, &names::person(&mut self.rng));
            self.link("birthPlace", CITY);
            self.date("birthDate", 1920..2000);
        }
    }

    fn films(&mut self) {
        for film in self.own(FILM) {
            self.out.about(film, "Film", &names::title(&mut self.rng));
            self.link("director", DIRECTOR);
            let mut cast = Vec::new();
            for _ in 0..self.rng.u32(3..=7) {
                let actor = self.choose(ACTOR);
                if !cast.contains(&actor) {
                    cast.push(actor);
                    self.out.link("starring", actor);
                }
            }
            let genre = self.popular(GENRES.len() as u64);
            self.out.link("genre", Thing("genre", genre));
            self.date("released", 1950..2025);
            self.out.value("runtime", self.rng.u32(70..190), "integer");
            let tenths = self.rng.u32(10..50) + self.rng.u32(10..50);
            self.out.value("rating", format_args!("{}.{}", tenths / 10, tenths % 10), "decimal");
        }
    }

    fn museums(&mut self) {
        for (rank, museum) in (0..).zip(self.own(MUSEUM)) {
            self.out.about(museum, "Museum", &format!("{} Museum", names::place(&mut self.rng)));
            // The first museum is in the capital and shows the region's own movement.
            let (city, movement) = match rank {
                0 => (0, self.home_movement()),
                _ => (self.popular(CITY.1), self.movement()),
            };
            self.out.link("locatedIn", Thing(CITY.0, self.number * CITY.1 + city));
            self.out.link("movement", movement);
            self.out.link("director", Thing(CURATOR.0, museum.1));
            self.out.value("founded", self.rng.u32(1780..2015), "gYear");
        }
    }

    fn artworks(&mut self) {
        for artwork in self.own(ARTWORK) {
            self.out.about(artwork, "Artwork", &names::title(&mut self.rng));
            self.link("artist", ARTIST);
            self.link("museum", MUSEUM);
            let movement = self.movement();
            self.out.link("movement", movement);
            self.out.value("created", self.rng.u32(1940..2025), "gYear");
        }
    }

    fn own(&self, EntityClass(stem, count): EntityClass) -> impl Iterator<Item = Thing> + use<> {
        (self.number * count..(self.number + 1) * count).map(move |number| Thing(stem, number))
    }

    fn link(&mut self, property: &str, kind: EntityClass) {
        let thing = self.choose(kind);
        self.out.link(property, thing);
    }

    /// Mostly one of this region's own; sometimes a neighbour's; now and then a world star.
    fn choose(&mut self, EntityClass(stem, count): EntityClass) -> Thing {
        let (region, rank) = match self.rng.u32(..100) {
            0..85 => (self.number, self.popular(count)),
            85..97 => {
                let nearby = self.number.saturating_add_signed(self.rng.i64(-3..=3));
                (nearby.min(self.regions - 1), self.popular(count))
            }
            _ => (self.famous(self.regions), self.famous(count.min(4))),
        };
        Thing(stem, region * count + rank)
    }

    /// A rank below `count`, leaning toward the first.
    fn popular(&mut self, count: u64) -> u64 {
        let draw = self.rng.f64();
        (draw * draw * count as f64) as u64
    }

    /// A rank below `count` by Zipf's law: each doubling of the rank is as likely as the last.
    fn famous(&mut self, count: u64) -> u64 {
        let magnitude = self.rng.u32(..=count.ilog2());
        self.rng.u64(1 << magnitude..(2 << magnitude).min(count + 1)) - 1
    }

    fn home_movement(&self) -> Thing {
        Thing("movement", self.number / 2 % MOVEMENTS.len() as u64)
    }

    fn movement(&mut self) -> Thing {
        match self.rng.u32(..4) {
            0 => Thing("movement", self.rng.u64(..MOVEMENTS.len() as u64)),
            _ => self.home_movement(),
        }
    }

    fn date(&mut self, property: &str, years: std::ops::Range<u32>) {
        let (year, month, day) = (self.rng.u32(years), self.rng.u32(1..=12), self.rng.u32(1..=28));
        self.out.value(property, format_args!("{year}-{month:02}-{day:02}"), "date");
    }
}
