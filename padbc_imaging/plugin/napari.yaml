name: padbc-imaging
display_name: padbc
contributions:
  commands:
    - id: padbc-imaging.widget
      python_name: padbc_imaging.plugin.widget:RestoreWidget
      title: Denoise, deblur, destripe and inpaint
    - id: padbc-imaging.reader
      python_name: padbc_imaging.plugin.reader:get_reader
      title: Open with padbc
    - id: padbc-imaging.writer
      python_name: padbc_imaging.plugin.writer:write_layers
      title: Save with padbc
  writers:
    - command: padbc-imaging.writer
      display_name: with depth and metadata
      layer_types: ["image+"]
      filename_extensions:
        [".tif", ".tiff", ".png", ".jpg", ".jpeg", ".webp", ".avif", ".bmp", ".fits", ".npy", ".zarr"]
  widgets:
    - command: padbc-imaging.widget
      display_name: Restore
  readers:
    - command: padbc-imaging.reader
      accepts_directories: true
      filename_patterns:
        ["*.png", "*.apng", "*.jpg", "*.jpeg", "*.jpe", "*.jfif", "*.mpo", "*.tif", "*.tiff",
         "*.btf", "*.tf8", "*.webp", "*.avif", "*.bmp", "*.gif", "*.pnm", "*.pgm", "*.ppm", "*.pbm",
         "*.pfm", "*.npy", "*.fits", "*.fit", "*.fts", "*.zarr", "*.mp4", "*.mov", "*.mkv", "*.avi",
         "*.m4v", "*.dcm", "*.dng", "*.cr2", "*.cr3", "*.crw", "*.nef", "*.nrw",
         "*.arw", "*.sr2", "*.raf", "*.orf", "*.rw2", "*.rwl", "*.pef", "*.srw", "*.3fr", "*.iiq",
         "*.kdc", "*.dcr", "*.k25", "*.erf", "*.mef", "*.mos", "*.mrw", "*.srf", "*.fff",
         "*.heic", "*.heif", "*.hif", "*.ser", "*.nd2", "*.czi", "*.lif", "*.jp2", "*.j2k", "*.jpx", "*.jxl",
         "*.qoi", "*.sgi", "*.pcx", "*.tga"]
