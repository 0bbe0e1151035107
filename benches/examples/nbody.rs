//! `examples/nbody.mpds`, line by line.
//!
//! rustc sees that there are five bodies, and unrolls and vectorises the whole step. `--cfg any_size` hides the number,
//! as it would be if the bodies came from a file.

use std::f64::consts::PI;

const SOLAR_MASS: f64 = 4.0 * PI * PI;
const DAYS_PER_YEAR: f64 = 365.24;
const STEP: f64 = 0.01;

struct Vectors {
    x: Vec<f64>,
    y: Vec<f64>,
    z: Vec<f64>,
}

#[cfg_attr(any_size, inline(never))]
fn advance(mass: &[f64], place: &mut Vectors, speed: &mut Vectors) {
    for i in 0..mass.len() {
        for j in i + 1..mass.len() {
            let dx = place.x[i] - place.x[j];
            let dy = place.y[i] - place.y[j];
            let dz = place.z[i] - place.z[j];
            let squared = dx * dx + dy * dy + dz * dz;
            let pull = STEP / (squared * squared.sqrt());
            let on_i = mass[j] * pull;
            let on_j = mass[i] * pull;
            speed.x[i] -= dx * on_i;
            speed.y[i] -= dy * on_i;
            speed.z[i] -= dz * on_i;
            speed.x[j] += dx * on_j;
            speed.y[j] += dy * on_j;
            speed.z[j] += dz * on_j;
        }
    }
    for i in 0..mass.len() {
        place.x[i] += STEP * speed.x[i];
        place.y[i] += STEP * speed.y[i];
        place.z[i] += STEP * speed.z[i];
    }
}

fn squared_length(x: f64, y: f64, z: f64) -> f64 {
    x * x + y * y + z * z
}

fn energy(mass: &[f64], place: &Vectors, speed: &Vectors) -> f64 {
    let mut total = 0.0;
    for i in 0..mass.len() {
        total += 0.5 * mass[i] * squared_length(speed.x[i], speed.y[i], speed.z[i]);
        for j in i + 1..mass.len() {
            let squared = squared_length(place.x[i] - place.x[j], place.y[i] - place.y[j], place.z[i] - place.z[j]);
            total -= mass[i] * mass[j] / squared.sqrt();
        }
    }
    total
}

fn yearly(mass: &[f64], daily: &[f64]) -> Vec<f64> {
    let mut speeds: Vec<f64> = daily.iter().map(|speed| speed * DAYS_PER_YEAR).collect();
    for i in 1..mass.len() {
        speeds[0] -= speeds[i] * mass[i] / mass[0];
    }
    speeds
}

fn main() {
    let steps: u64 = std::env::args().nth(1).and_then(|steps| steps.parse().ok()).expect("usage: nbody STEPS");
    let suns = [1.0, 9.547919384243266e-4, 2.858859806661308e-4, 4.366244043351563e-5, 5.151389020466115e-5];
    let mass: Vec<f64> = suns.iter().map(|share| share * SOLAR_MASS).collect();
    #[cfg(any_size)]
    let mass = std::hint::black_box(mass);
    let mut place = Vectors {
        x: vec![0.0, 4.841431442464721, 8.34336671824458, 12.894369562139131, 15.379697114850917],
        y: vec![0.0, -1.1603200440274284, 4.124798564124305, -15.111151401698631, -25.919314609987964],
        z: vec![0.0, -0.10362204447112311, -0.4035234171143214, -0.22330757889265573, 0.17925877295037118],
    };
    let mut speed = Vectors {
        x: yearly(
            &mass,
            &[0.0, 1.660076642744037e-3, -2.767425107268624e-3, 2.964601375647612e-3, 2.680677724903893e-3],
        ),
        y: yearly(&mass, &[0.0, 7.699011184197404e-3, 4.998528012349172e-3, 2.37847173959481e-3, 1.628241700382423e-3]),
        z: yearly(&mass, &[0.0, -6.90460016972063e-5, 2.30417297573764e-5, -2.96589568540238e-5, -9.51592254519716e-5]),
    };
    println!("{:.9}", energy(&mass, &place, &speed));
    for _ in 0..steps {
        advance(&mass, &mut place, &mut speed);
    }
    println!("{:.9}", energy(&mass, &place, &speed));
}
