//! Sources of frames, decoding, and pairing by capture time.
