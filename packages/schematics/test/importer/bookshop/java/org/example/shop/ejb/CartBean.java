package org.example.shop.ejb;

import java.util.*;
import javax.ejb.*;
import org.example.shop.model.OutOfStockException;

public class CartBean implements SessionBean {
    private String customer;
    private final Map<String, Double> items = new HashMap<String, Double>();

    public void ejbCreate(String customer) {
        this.customer = customer;
    }

    public void ejbCreateGuest() {}

    public void add(String isbn) throws FinderException {
        add(isbn, 0);
    }

    public void add(String isbn, double discount) throws FinderException {
        items.put(isbn, discount);
    }

    /** Places the order, and returns its number. */
    public long checkOut() throws OutOfStockException {
        return nextNumber();
    }

    private long nextNumber() {
        return System.currentTimeMillis();
    }

    public void setSessionContext(SessionContext context) {}
    public void ejbActivate() {}
    public void ejbPassivate() {}
    public void ejbRemove() {}
}
