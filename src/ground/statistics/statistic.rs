//! The nine numbers that summarise a measure, and their names.

/// Declares [`Statistic`] and [`STATISTICS`] from one list.
macro_rules! statistics {
    ($($(#[$meaning:meta])* $variant:ident = $name:literal),+ $(,)?) => {
        /// One of the numbers of a [`Statistics`], which holds it at `statistic as usize`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Statistic { $($(#[$meaning])* $variant),+ }

        impl Statistic {
            pub const COUNT: usize = [$($name),+].len();
            pub const ALL: [Self; Self::COUNT] = [$(Self::$variant),+];
        }

        /// The name of each [`Statistic`], in order.
        pub const STATISTICS: [&str; Statistic::COUNT] = [$($name),+];
    };
}

statistics! {
    Mean = "mean",
    /// The Monte Carlo standard error of the mean.
    Se = "se",
    Min = "min",
    Q05 = "q05",
    Q25 = "q25",
    Median = "q50",
    Q75 = "q75",
    Q95 = "q95",
    Max = "max",
}

impl Statistic {
    /// The name of its column in a table of results.
    pub const fn name(self) -> &'static str {
        STATISTICS[self as usize]
    }
}

/// A number for each [`Statistic`]; NaN where there are too few values.
pub type Statistics = [f64; Statistic::COUNT];
