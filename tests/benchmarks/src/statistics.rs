//! The median and quartiles of a set of samples.

pub struct Quartiles {
    pub lower_quartile: f64,
    pub median: f64,
    pub upper_quartile: f64,
}

impl Quartiles {
    pub fn from_samples(samples: impl Iterator<Item = f64>) -> Self {
        let mut samples: Vec<f64> = samples.collect();
        samples.sort_by(f64::total_cmp);
        let quantile = |fraction: f64| {
            let position = fraction * (samples.len() - 1) as f64;
            let (below, above) = (
                samples[position as usize],
                samples[position.ceil() as usize],
            );
            below + (above - below) * position.fract()
        };
        Self {
            lower_quartile: quantile(0.25),
            median: quantile(0.5),
            upper_quartile: quantile(0.75),
        }
    }
}

#[test]
fn quartiles_lie_between_the_samples() {
    let spread = Quartiles::from_samples([40.0, 10.0, 1000.0, 20.0].into_iter());
    let actual = [spread.lower_quartile, spread.median, spread.upper_quartile];
    assert_eq!(actual, [17.5, 30.0, 280.0]);
}
