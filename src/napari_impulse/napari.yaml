name: napari-impulse
display_name: Impulse
categories: ["Image Processing"]
contributions:
  commands:
    - id: napari-impulse.restore
      title: "Restore: remove impulse noise"
      python_name: napari_impulse.widgets.catalogue:RestoreWidget
    - id: napari-impulse.add_noise
      title: "Add noise"
      python_name: napari_impulse.widgets.noise:NoiseWidget
    - id: napari-impulse.detect
      title: "Detect impulses"
      python_name: napari_impulse.widgets.detect:DetectWidget
    - id: napari-impulse.two_phase
      title: "Two-phase restoration"
      python_name: napari_impulse.widgets.catalogue:TwoPhaseWidget
    - id: napari-impulse.sample_photo
      title: "Open sample: photo"
      python_name: napari_impulse.samples:photo
    - id: napari-impulse.sample_noisy_photo
      title: "Open sample: photo, noisy"
      python_name: napari_impulse.samples:noisy_photo
    - id: napari-impulse.sample_colour
      title: "Open sample: colour photo"
      python_name: napari_impulse.samples:colour
    - id: napari-impulse.sample_noisy_colour
      title: "Open sample: colour photo, noisy"
      python_name: napari_impulse.samples:noisy_colour
    - id: napari-impulse.sample_micrograph
      title: "Open sample: micrograph"
      python_name: napari_impulse.samples:micrograph
    - id: napari-impulse.sample_noisy_micrograph
      title: "Open sample: micrograph, noisy"
      python_name: napari_impulse.samples:noisy_micrograph
  widgets:
    - {command: napari-impulse.restore, display_name: Restore}
    - {command: napari-impulse.add_noise, display_name: Add noise}
    - {command: napari-impulse.detect, display_name: Detect}
    - {command: napari-impulse.two_phase, display_name: Two-phase}
  sample_data:
    - {command: napari-impulse.sample_photo, key: photo, display_name: "Photo"}
    - {command: napari-impulse.sample_noisy_photo, key: noisy_photo, display_name: "Photo, noisy"}
    - {command: napari-impulse.sample_colour, key: colour, display_name: "Colour photo"}
    - {command: napari-impulse.sample_noisy_colour, key: noisy_colour, display_name: "Colour photo, noisy"}
    - {command: napari-impulse.sample_micrograph, key: micrograph, display_name: "Micrograph"}
    - {command: napari-impulse.sample_noisy_micrograph, key: noisy_micrograph, display_name: "Micrograph, noisy"}
  menus:
    napari/layers/filter:
      - command: napari-impulse.restore
      - command: napari-impulse.add_noise
      - command: napari-impulse.detect
      - command: napari-impulse.two_phase
