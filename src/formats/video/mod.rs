//! Video in files and pipes, and the ffmpeg that converts it.

pub(crate) mod ffmpeg;
pub(crate) mod nut;
pub(crate) mod raw_reader;
pub(crate) mod y4m_reader;
