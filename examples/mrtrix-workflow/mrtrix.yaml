# What the MRtrix3 tasks share. Each names this as its base.
versionCommand: mrconvert -version
licence: MPL-2.0
citation: https://doi.org/10.1016/j.neuroimage.2019.116137
variables: { MRTRIX_NTHREADS: "{cores}", MRTRIX_QUIET: 1 }
inputs:
  image: { type: medimage/nifti-gz|medimage-mrtrix3/image-format, position: 1 }
