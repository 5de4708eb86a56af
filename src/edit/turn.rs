//! Turning the way in which a canvas looks.

use nalgebra::{Matrix3, Rotation3, Vector3};

use crate::error::{Error, Result, Setting, Warning, WarningKind};

/// A turn of whoever looks at the panorama, so the picture moves the other way.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Turn {
    /// First, to the right.
    pub yaw_deg: f64,
    /// Then up.
    pub pitch_deg: f64,
    /// Then clockwise.
    pub roll_deg: f64,
}

impl Turn {
    /// Takes a ray as it was seen before the turn to the same ray after it.
    pub(crate) fn matrix(self) -> Result<Matrix3<f64>> {
        let angles = [self.yaw_deg, self.pitch_deg, self.roll_deg];
        if !angles.iter().all(|angle| angle.abs() <= 360.0) {
            return Err(Error::usage("give angles from -360 to 360").in_setting(Setting::Turn));
        }
        let [yaw, pitch, roll] = angles.map(f64::to_radians);
        let about = |axis: Vector3<f64>, angle: f64| Rotation3::new(axis * angle);
        let turn =
            about(Vector3::y(), yaw) * about(Vector3::x(), pitch) * about(Vector3::z(), roll);
        // A quarter turn must not resample a camera that was copied.
        Ok(turn.inverse().into_inner().map(|it| if it.abs() < 1e-15 { 0.0 } else { it }))
    }

    pub(crate) fn world_axes_warning() -> Warning {
        let cause = "the world's axes turn with the canvas: distances stay, but x and y change";
        Warning::new(WarningKind::Scale, cause)
    }

    /// The same for a plane, which can only be rolled.
    pub(crate) fn matrix_on_plane(self) -> Result<Matrix3<f64>> {
        if self.yaw_deg != 0.0 || self.pitch_deg != 0.0 {
            let error = Error::usage("a plane canvas can only be rolled").in_setting(Setting::Turn);
            return Err(error.advise("give a yaw and a pitch of 0"));
        }
        self.matrix()
    }
}
