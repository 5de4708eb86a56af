//! Points, one type for each coordinate frame.

/// Lengths and scales whose squares neither vanish nor lose the millimetres.
pub(crate) const POSITIVE: std::ops::Range<f64> = 1e-9..1e12;

macro_rules! point {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        pub struct $name {
            /// Rightwards.
            pub x: f64,
            /// Downwards.
            pub y: f64,
        }

        impl $name {
            /// The point at `x`, `y`.
            pub const fn new(x: f64, y: f64) -> Self {
                Self { x, y }
            }

            /// The straight distance to `other`.
            pub fn distance(self, other: Self) -> f64 {
                (self.x - other.x).hypot(self.y - other.y)
            }
        }
    };
}

point! {
    /// A position on a camera's sensor. (0, 0) is the centre of the top-left pixel.
    RawPx
}

point! {
    /// A position in the panorama. (0, 0) is the centre of the top-left pixel.
    CanvasPx
}

point! {
    /// A position on the calibrated plane, in millimetres from the origin.
    WorldMm
}
