from booktools.listings import Listings


def test_listings_come_back_whole_wherever_their_boxes_are_moved():
    first, second = (
        f'<div class="highlight"><pre><span class="n">{text}</span>\n</pre></div>'
        for text in (r"\1 &quot;a&quot;", "&lt;!--listing 0--&gt;")
    )
    listings = Listings()
    soup = listings.parse(f"{first}<pre><b>plain</b></pre>{second}")
    assert [tag.name for tag in soup.select("pre *")] == ["b"]
    soup.append(soup.div)
    assert listings.put_back(str(soup)) == f"<pre><b>plain</b></pre>{second}{first}"
