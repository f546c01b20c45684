import pytest

from tests.encoders import WHISPER, description, need, unavailable


@pytest.fixture(scope="session")
def transformers():
    for module in ("torch", "onnx", "onnxruntime", "soundfile", "soxr"):
        need(module)
    return need("transformers")


@pytest.fixture
def soundfile():
    need("av"), need("soxr")
    return need("soundfile")


@pytest.fixture(scope="session")
def whisper(transformers):
    try:
        return transformers.WhisperModel.from_pretrained(WHISPER).eval()
    except OSError as error:
        return unavailable(f"needs the model {WHISPER}: {error}")


@pytest.fixture
def toy_encoder(tmp_path, soundfile):
    """The option for an encoder file whose frames are every second log-mel spectrum."""
    need("onnxruntime")
    onnx = need("onnx")
    model = onnx.parser.parse_model("""
        <ir_version: 8, opset_import: ["": 17]>
        toy (float[1, 80, N] input) => (float[T, 80] frames)
        <int64[1] zero = {0}, int64[1] end = {99999}, int64[1] two = {2}> {
            halved = Slice(input, zero, end, two, two)
            columns = Squeeze(halved, zero)
            frames = Transpose(columns)
        }""")
    onnx.helper.set_model_props(model, {"covtools.encoder": description().to_json()})
    onnx.save(model, tmp_path / "toy.onnx")
    return "--encoder=toy.onnx"
