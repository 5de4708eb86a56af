//! The part of a source's picture that is one camera's.

use std::fmt;

use crate::error::{Result, bail};
use crate::frame::{FrameView, Plane};
use crate::size::Size;

/// Left, top, width and height, in the source's pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Crop(pub [u32; 4]);

impl Crop {
    pub fn size(self) -> Size {
        Size::new(self.0[2] as usize, self.0[3] as usize)
    }

    /// The least picture that holds it.
    pub fn reach(self) -> Size {
        let [x, y, width, height] = self.0;
        Size::new(x.saturating_add(width) as usize, y.saturating_add(height) as usize)
    }

    pub fn check_within(self, picture: Size) -> Result<()> {
        if self.reach().enclosing(picture) != picture {
            bail!("{self} does not lie within the source's picture, which is {picture}");
        }
        Ok(())
    }

    /// The same memory, seen through the crop.
    pub fn of<'a>(self, frame: FrameView<'a>) -> Result<FrameView<'a>> {
        self.check_within(frame.spec().size())?;
        self.size().checked()?;
        let (format, [x, y, ..]) = (frame.spec().format(), self.0.map(|side| side as usize));
        let mut starts = [0; 3];
        for component in format.components() {
            let [across, down] = component.subsampling;
            if x % across != 0 || y % down != 0 {
                bail!("{self} starts between two colour samples of {format}; make x and y even");
            }
            starts[component.plane] =
                y / down * frame.planes()[component.plane].stride + x / across * component.step;
        }
        let planes = frame.planes().iter().zip(starts);
        let planes = planes.map(|(plane, start)| Plane { data: &plane.data[start..], ..*plane });
        FrameView::new(frame.spec().with_size(self.size()), planes)
    }
}

impl fmt::Display for Crop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "crop = {:?}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::frame::{FrameSpec, PixelFormat};

    #[test]
    fn every_format_is_cropped_in_place_up_to_its_odd_edge() {
        let bytes: Vec<u8> = std::iter::repeat_with(|| fastrand::u8(..)).take(999).collect();
        for format in PixelFormat::ALL {
            let whole =
                FrameView::packed(FrameSpec::new(format, Size::new(11, 9)), &bytes).unwrap();
            let part = Crop([4, 2, 7, 7]).of(whole).unwrap();
            assert!(bytes.as_ptr_range().contains(&part.planes()[0].data.as_ptr()));
            for component in format.components() {
                let ([across, down], grid) =
                    (component.subsampling, component.size(Size::new(7, 7)));
                for (x, y) in (0..grid.area()).map(|at| (at % grid.width, at / grid.width)) {
                    let expected = whole.sample(component, x + 4 / across, y + 2 / down);
                    assert_eq!(part.sample(component, x, y), expected, "{format}");
                }
            }
            assert!(Crop([4, 2, 8, 7]).of(whole).is_err());
            let is_subsampled = format.components().iter().any(|it| it.subsampling[0] == 2);
            assert_eq!(Crop([1, 0, 2, 2]).of(whole).is_err(), is_subsampled);
        }
    }
}
